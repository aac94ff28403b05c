import type { EditPolicy } from '../edits/policy.js'
import {
  dropRejection,
  listRejections,
  readRejection,
  storeRejection,
  withoutBase,
} from '../edits/rejections.js'
import type { RejectionRecord } from '../edits/rejections.js'
import { live, type Doc } from '../model/document.js'
import { freezeJson } from '../model/json.js'
import type { Eviction } from '../model/pull-protocol.js'
import { contains } from '../model/revision-tree.js'
import { isFixed } from '../conflicts/pairing.js'
import { bodyOf, type Draft, type Entry, type Step } from '../storage/entry.js'
import type { Replica, Transaction } from '../storage/replica.js'

/** Takes edits and documents off the device, in one transaction, and keeps the user's versions. */
export class RollBack {
  readonly #tx: Transaction
  readonly #replica: Replica
  readonly #policy: EditPolicy
  /** The keys of each document's rejections, read when the first eviction needs them. */
  #keys: Map<string, string[]> | undefined

  constructor(tx: Transaction, replica: Replica, policy: EditPolicy) {
    this.#tx = tx
    this.#replica = replica
    this.#policy = policy
  }

  /** Moves a draft's first step to the rejections. Its later steps stay, to be replayed. */
  reject(entry: Entry, draft: Draft, reason: string): void {
    const [step, ...steps] = draft.steps as [Step, ...Step[]]
    const key = this.#keep(draft, step, reason)
    const rest = { ...draft, base: step.body, steps, afterRejection: key }
    // The tombstones that closed other branches belong to the edit, and go with it.
    const unsent = entry.unsent.flatMap((each) =>
      each === draft ? (steps.length ? rest : []) : each.closes ? [] : each,
    )
    const leaving = entry.doubt === 'forbidden' || entry.doubt === 'filtered'
    if (unsent.length || (entry.accepted.length && !leaving)) this.#tx.set({ ...entry, unsent })
    else this.#purge(entry.id, entry.doubt === 'forbidden')
  }

  /**
   * Purges a document. One with unsent edits stays until the server has answered them, since it
   * may have accepted them already; only those that wait in the inbox are rejected here.
   */
  evict({ id, reason }: Eviction): void {
    const entry = this.#tx.get(id)
    if (!entry || entry.doubt === 'lost') return
    const stuck = reason === 'forbidden' && entry.question && !entry.unsent.some(isFixed)
    if (entry.unsent.length && !stuck) {
      if (entry.doubt !== reason) this.#tx.set({ ...entry, doubt: reason })
      return
    }
    for (const draft of entry.unsent) {
      const edits = { from: draft.steps[0]?.from ?? 0, to: draft.steps.at(-1)?.to ?? 0 }
      this.#keep(
        draft,
        { ...edits, body: draft.body },
        'You no longer have access to this document',
      )
    }
    this.#purge(id, reason === 'forbidden')
  }

  /**
   * Takes out of the rejections what the server has after all, so that a retry cannot make it
   * twice. A late copy of the request may have brought them, or a later edit of a new document.
   */
  dropAccepted(): void {
    for (const { key, id } of listRejections(this.#replica.notes)) {
      const [entry, record] = [this.#tx.get(id), readRejection(this.#tx, key)]
      const has = (rev: string): unknown => entry?.accepted.some((leaf) => contains(leaf, rev))
      // The key names the first revision of a run, and the document its last.
      const first = key.slice(id.length + 1)
      if (!record?.edits || !has(first)) continue
      const base = bodyOf(entry, first)
      if (has(record.doc._rev)) dropRejection(this.#tx, key)
      else if (base && first !== record.base?._rev) {
        storeRejection(this.#tx, { ...record, base, changed: undefined })
      }
    }
  }

  /** A run of steps refused for one reason makes one rejection, which holds all their changes. */
  #keep(draft: Draft, { body, from, to }: Step, reason: string): string {
    const id = body._id
    const at = this.#policy.runtime.now()
    let record: RejectionRecord = {
      key: `${id}/${body._rev}`,
      id,
      doc: body,
      base: draft.base,
      reason,
      at,
      edits: { from, to },
    }
    // Replaying keystrokes one by one without the refused ones garbles a text, so keep it whole.
    const tip = draft.steps.at(-1)
    if (tip && tip.to > to && live(tip.body)) {
      record = { ...record, whole: { doc: tip.body, to: tip.to } }
    }
    const last = readRejection(this.#tx, draft.afterRejection)
    if (last?.edits && last.reason === reason && live(last.doc) && live(body)) {
      const whole = last.whole?.to === to ? last.whole.doc : undefined
      const both =
        whole ?? this.#policy.replay({ id, base: live(draft.base), mine: body, theirs: last.doc })
      const doc = freezeJson({ ...both, _id: id, _rev: body._rev } as Doc)
      record = {
        ...last,
        whole: whole ? undefined : last.whole,
        doc,
        at,
        edits: { from: last.edits.from, to },
      }
    }
    storeRejection(this.#tx, record)
    this.#keysOf(id).push(record.key)
    return record.key
  }

  #purge(id: string, forbidden: boolean): void {
    this.#tx.purge(id)
    for (const key of forbidden ? this.#keysOf(id) : []) {
      const record = readRejection(this.#tx, key)
      if (record?.base) storeRejection(this.#tx, withoutBase(record))
    }
  }

  #keysOf(id: string): string[] {
    if (!this.#keys) {
      this.#keys = new Map()
      for (const record of listRejections(this.#replica.notes))
        this.#keysOf(record.id).push(record.key)
    }
    const keys = this.#keys.get(id) ?? []
    this.#keys.set(id, keys)
    return keys
  }
}
