import { live, type Doc } from '../model/document.js'
import type { Saved } from '../model/edit.js'
import { RejectedError, ValidationError } from '../model/errors.js'
import { randomHex } from '../model/runtime.js'
import { ownChannels } from '../rules/channels.js'
import { bodiesOf } from '../storage/entry.js'
import type { Replica } from '../storage/replica.js'
import { digestsOf, newRevision, type Content } from './new-revision.js'
import type { Overlay, Write } from './overlay.js'
import { lastLive, type Permission } from './permission.js'
import type { EditPolicy, Reconcile } from './policy.js'
import type { Receipts } from './receipts.js'
import { changedFields, type RejectionRecord } from './rejections.js'
import type { Uploads } from './uploads.js'

/** The signed-in user's side of the database, as edits see it. */
export interface Desk {
  readonly user: string | null
  readonly replica: Replica
  readonly overlay: Overlay
  readonly permission: Permission
  readonly receipts: Receipts
  readonly uploads: Uploads
  readonly reconcile: Reconcile
  /** The keys of rejections whose retry is not saved yet, so that a double click retries once. */
  readonly retrying: Set<string>
}

/** One document's part of an undo step. */
export interface Change {
  readonly before: Doc | undefined
  readonly write: Write
}

/** Gathers the revisions of one emission and one device transaction. */
export class Stage {
  readonly desk: Desk
  readonly policy: EditPolicy
  readonly writes: Write[] = []
  readonly changes: Change[] = []
  /** Edits that the rules refused on the device. They are kept, but never show. */
  readonly refused: RejectionRecord[] = []
  /** The keys of rejections that go when these writes are saved. */
  readonly retried: string[] = []
  /** Which stack gets the step that reverses these writes. */
  kind: 'edit' | 'undo' | 'redo' = 'edit'

  constructor(desk: Desk, policy: EditPolicy) {
    this.desk = desk
    this.policy = policy
  }

  current(id: string): Doc | undefined {
    return this.desk.overlay.shown(id)
  }

  /**
   * Makes the next revision of a document, or one that follows the earlier revision `from`.
   * Throws a {@link RejectedError} when the rules refuse it.
   */
  write(id: string, content: Content, from?: string): Saved {
    const write = this.revise(id, content, from, from !== undefined)
    if (write.leaf.deleted) for (const rival of this.desk.overlay.rivals(id)) this.#close(rival)
    return this.show(write)
  }

  /**
   * Makes and judges a revision as `write` does, but does not show it.
   * A `stale` one was made without seeing anything after `from`.
   */
  revise(id: string, content: Content, from?: string, stale = false): Write {
    const { overlay, permission } = this.desk
    const { runtime, check } = this.policy
    const before = overlay.current(id)
    const base = from === undefined ? before : overlay.revision(id, from)
    const parent = from === undefined ? before : (base ?? { _rev: from })
    const whole =
      content && !content._deleted
        ? this.#complete(id, content, before, stale ? base : before)
        : null
    const leaf = newRevision(whole, { id, parent, hash: randomHex(runtime) }, check)
    if (leaf.body._attachments) this.#checkBytes(leaf.body, before)

    const reason =
      permission.refusal(leaf.body, before) ?? this.policy.veto?.(leaf.body, before, this.desk)
    if (reason === undefined) return { leaf, base }
    // Each keystroke in a field that may not be changed replaces the last one's rejection.
    const key = [id, base?._rev, ...changedFields(base, leaf.body)].join('/')
    this.refused.push({ key, id, doc: leaf.body, base, reason, at: runtime.now() })
    throw new RejectedError(id, reason)
  }

  /** Makes a write the document's newest state, and a part of the undo step. */
  show(write: Write): Saved {
    const { _id: id, _rev: rev } = write.leaf.body
    this.changes.push({ before: this.current(id), write })
    this.#add(write)
    return { id, rev }
  }

  /** Takes the writes off the overlay, once they are saved or have failed. */
  static clear(desk: Desk, stages: readonly Stage[]): void {
    for (const stage of stages) for (const key of stage.retried) desk.retrying.delete(key)
    desk.overlay.remove(stages.flatMap((stage) => stage.writes))
  }

  #close(rival: Doc): void {
    const place = { id: rival._id, parent: rival, hash: randomHex(this.policy.runtime) }
    this.#add({ leaf: newRevision(null, place, this.policy.check), base: rival, hidden: true })
  }

  #add(write: Write): void {
    this.writes.push(write)
    this.desk.overlay.add(write)
  }

  #complete(
    id: string,
    content: NonNullable<Content>,
    before: Doc | undefined,
    seen: Doc | undefined,
  ): Content {
    const { user: name, permission, replica } = this.desk
    const doc = this.policy.complete(content, live(seen)) as Doc
    if (!this.policy.rules?.prepare) return doc
    const user = permission.actor ?? { name, roles: [], channels: ownChannels(name, []) }
    const oldDoc = live(before) ?? lastLive(replica.entries.get(id))
    return this.policy.rules.prepare({ doc, oldDoc, user })
  }

  #checkBytes(doc: Doc, before: Doc | undefined): void {
    const { replica, uploads } = this.desk
    const entry = replica.entries.get(doc._id)
    const known = digestsOf(before, ...(entry ? bodiesOf(entry) : []))
    for (const [name, { digest }] of Object.entries(doc._attachments ?? {})) {
      if (known.includes(digest) || replica.hasBlob(digest) || uploads.has(digest)) continue
      const message = `This device lacks the bytes of the attachment "${name}". Add them with db.putAttachment.`
      throw new ValidationError('invalid_document', message, { path: `_attachments.${name}` })
    }
  }
}
