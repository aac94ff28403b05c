import { contains, type Ancestry } from '../model/revision-tree.js'
import { readUploads, type PouchDoc } from './adapter/attachments.js'
import { leafOf, pathOf, storeUploads } from './adapter/bulk-docs.js'
import { addLocal } from './add-local.js'
import { emptyEntry, leavesOf, type Entry } from './entry.js'
import type { Transaction } from './replica.js'
import type { Retention } from './retention.js'

/** Documents read from a PouchDB database at a time. */
const BATCH = 500

/** The leaves of one changed document. */
export interface LeafList {
  readonly id: string
  readonly revs: readonly string[]
}

/** A revision of a document. */
export interface RevisionName {
  readonly id: string
  readonly rev: string
}

/** Pages through a database's changes. Each page comes with the sequence that follows it. */
export async function* changedLeaves(
  db: PouchDB.Database,
  since: number | string,
): AsyncGenerator<{ lists: LeafList[]; since: number | string }> {
  for (;;) {
    const { results, last_seq } = await db.changes({ since, limit: BATCH, style: 'all_docs' })
    if (results.length === 0) return
    const lists = results.map(({ id, changes }) => ({ id, revs: changes.map(({ rev }) => rev) }))
    yield { lists, since: (since = last_seq) }
  }
}

/** The listed revisions that the entries do not have. */
export function unknownRevisions(
  lists: readonly LeafList[],
  entries: ReadonlyMap<string, Entry>,
): RevisionName[] {
  return lists.flatMap(({ id, revs }) => {
    const leaves = leavesOf(entries.get(id) ?? emptyEntry(id))
    return revs
      .filter((rev) => !leaves.some((leaf) => contains(leaf, rev)))
      .map((rev) => ({ id, rev }))
  })
}

/** Reads revisions with their ancestry and attachments. */
export function readRevisions(
  db: PouchDB.Database,
  names: readonly RevisionName[],
): Promise<PouchDoc[]> {
  return Promise.all(
    names.map(async ({ id, rev }) => ({
      // A revision that has had a child since it was listed may have lost its body.
      ...(await db.get(id, { rev, latest: true, revs: true, attachments: true, binary: true })),
    })),
  )
}

/**
 * The plan that adds revisions as unsent, and gives the id of each that was new. A revision is
 * taken to be replicated, unless `isEdit` says that it was made here.
 */
export async function planAdding(
  docs: readonly PouchDoc[],
  retention: Retention,
  isEdit: (path: Ancestry, entry: Entry) => boolean = () => false,
): Promise<(tx: Transaction) => string[]> {
  const uploads = await readUploads(docs)
  return (tx) =>
    docs.flatMap((doc) => {
      const leaf = leafOf(doc, pathOf(doc), uploads, true)
      const entry = tx.get(leaf.body._id) ?? emptyEntry(leaf.body._id)
      const write = { leaf, order: tx.nextSeq, replicated: !isEdit(leaf, entry) }
      const next = addLocal(entry, write, retention)
      if (next === entry) return []
      storeUploads(tx, doc, uploads)
      tx.set(next)
      return entry.id
    })
}
