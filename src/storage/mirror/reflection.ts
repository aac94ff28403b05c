import { tombstone } from '../../model/document.js'
import { childOf, descendsFrom, hashOf, revOf, type Ancestry } from '../../model/revision-tree.js'
import { inlineAttachments, type PouchDoc } from '../adapter/attachments.js'
import { pathOf, randomHash } from '../adapter/bulk-docs.js'
import { thaw } from '../adapter/revisions.js'
import { leavesOf, type Entry, type Leaf } from '../entry.js'
import type { Replica } from '../replica.js'
import { unlessStatus } from './local-docs-disk.js'

/** Starts the hash of a revision that only patches the instance, and is no edit. */
const PATCH = '00c105ed0000'

/** Documents written to the instance at a time. */
const BATCH = 1000

/** A document that the instance may not match yet, with the leaves that it has lost. */
export type Owed = readonly [id: string, lost: readonly string[]]

type Purging = PouchDB.Database & { purge(id: string, rev: string): Promise<unknown> }

export function isPatch(rev: string): boolean {
  return hashOf(rev).startsWith(PATCH)
}

/** Makes the documents of a PouchDB instance match the entries. Each step can be repeated. */
export class Reflection {
  readonly #db: PouchDB.Database
  readonly #held: Pick<Replica, 'entries' | 'hasBlob' | 'readBlob'>
  #warned = false

  constructor(db: PouchDB.Database, held: Pick<Replica, 'entries' | 'hasBlob' | 'readBlob'>) {
    this.#db = db
    this.#held = held
  }

  async reflect(owed: readonly Owed[]): Promise<void> {
    for (let at = 0; at < owed.length; at += BATCH) await this.#reflect(owed.slice(at, at + BATCH))
  }

  /**
   * Without a purge, the instance cannot go back to a revision that has a child. A copy of the
   * revision then stands in for it, for as long as it is a leaf of the entry.
   */
  async patch(id: string): Promise<void> {
    const stored = await this.#storedLeaves(id)
    const wanted = leavesIn(this.#held.entries.get(id)).filter((leaf) => !leaf.deleted)
    const standIns = stored.filter((doc) => isPatch(doc._rev ?? '') && !doc._deleted)
    const standsFor = (doc: PouchDoc, leaf: Leaf): boolean =>
      revOf(pathOf(doc), 1) === leaf.body._rev
    const docs = standIns.filter((doc) => !wanted.some((leaf) => standsFor(doc, leaf))).map(closing)
    for (const leaf of wanted) {
      const heirs = stored.filter((doc) => descendsFrom(pathOf(doc), leaf))
      const covered = heirs.length > 0 && heirs.every((doc) => isPatch(doc._rev ?? ''))
      if (!covered || standIns.some((doc) => standsFor(doc, leaf))) continue
      docs.push(await this.#docOf(leaf, patchOn(leaf)))
    }
    await this.#store(docs)
  }

  async #reflect(owed: readonly Owed[]): Promise<void> {
    for (const [id, lost] of owed) if (lost.length > 0) await this.#remove(id, lost)
    const leaves = owed.flatMap(([id]) => leavesIn(this.#held.entries.get(id)))
    const revs = owed.map(([id]) => [
      id,
      leavesIn(this.#held.entries.get(id)).map((leaf) => revOf(leaf)),
    ])
    const missing = await this.#db.revsDiff(Object.fromEntries(revs))
    const doubtful = new Set(owed.filter(([, lost]) => lost.length > 0).map(([id]) => id))
    const docs: PouchDoc[] = []
    for (const leaf of leaves) {
      const { _id, _rev } = leaf.body
      if (missing[_id]?.missing?.includes(_rev)) docs.push(await this.#docOf(leaf, leaf))
    }
    await this.#store(docs)
    if (this.#canPurge()) return
    const { rows } = await this.#db.allDocs({ keys: owed.map(([id]) => id) })
    for (const row of rows) if ('value' in row && isPatch(row.value.rev)) doubtful.add(row.id)
    for (const id of doubtful) await this.patch(id)
  }

  async #remove(id: string, lost: readonly string[]): Promise<void> {
    const wanted = leavesIn(this.#held.entries.get(id))
    const docs = (await this.#storedLeaves(id)).filter(
      (doc) =>
        lost.includes(doc._rev ?? '') && !wanted.some((leaf) => descendsFrom(leaf, pathOf(doc))),
    )
    if (this.#canPurge()) {
      for (const { _rev = '' } of docs) await (this.#db as Purging).purge(id, _rev)
      return
    }
    await this.#store(docs.map(closing))
    if (this.#warned || docs.length === 0) return
    this.#warned = true
    console.warn(
      `The PouchDB database "${this.#db.name}" cannot purge, so the bodies of evicted documents stay on its disk. Use storage: 'indexeddb' to have them removed.`,
    )
  }

  #canPurge(): boolean {
    return '_purge' in this.#db
  }

  async #storedLeaves(id: string): Promise<PouchDoc[]> {
    const found = await this.#db.get(id, { open_revs: 'all', revs: true }).catch(unlessStatus(404))
    return (found ?? []).flatMap((each) => (each.ok ? [{ ...each.ok }] : []))
  }

  async #docOf(leaf: Leaf, path: Ancestry): Promise<PouchDoc> {
    const doc = thaw(leaf.body)
    if (doc._attachments) {
      // The instance refuses a stub whose bytes it lacks, which would hold up every later change.
      const named = Object.entries(doc._attachments)
      const stored = named.filter(([, { digest = '' }]) => this.#held.hasBlob(digest))
      doc._attachments = Object.fromEntries(stored)
      await inlineAttachments(this.#held, doc)
    }
    return { ...doc, _rev: revOf(path), _revisions: { start: path.start, ids: path.ids } }
  }

  async #store(docs: PouchDoc[]): Promise<void> {
    if (docs.length === 0) return
    const [failure] = await this.#db.bulkDocs(docs as object[], { new_edits: false })
    if (failure) throw failure
  }
}

function leavesIn(entry: Entry | undefined): readonly Leaf[] {
  return entry ? leavesOf(entry) : []
}

function patchOn(parent: Ancestry): Ancestry {
  return childOf(parent, PATCH + randomHash().slice(PATCH.length))
}

function closing(doc: PouchDoc): PouchDoc {
  const path = patchOn(pathOf(doc))
  return { ...tombstone(doc._id ?? '', revOf(path)), _revisions: path }
}
