import { tombstone } from '../../model/document.js'
import { findAncestry, revOf, type Branch } from '../../model/revision-tree.js'
import { sees } from '../access.js'
import { EVERYTHING, type DocState, type StoredDoc } from '../backends/backend.js'
import type { Database } from '../database.js'
import { indexedChannels, parseBody } from './indexing.js'

/** A revision that a user may be shown. */
export interface Revision extends Branch {
  readonly json: string
}

/** A document that a user may read, with the channels that they read. */
export interface Readable {
  readonly db: Database
  readonly doc: StoredDoc
  readonly reads: ReadonlySet<string>
}

/** Documents loaded at once by a request that names many. */
const BATCH = 200

function bare(id: string, { start, ids }: Pick<Branch, 'start' | 'ids'>): Revision {
  return { start, ids, deleted: true, json: JSON.stringify(tombstone(id, revOf({ start, ids }))) }
}

/** A live leaf that the user may not read is left out, and such a tombstone loses its fields. */
export function visibleLeaves(doc: DocState, reads: ReadonlySet<string>): readonly Revision[] {
  if (doc.leaves.every((leaf) => sees(reads, leaf.channels))) return doc.leaves
  return doc.leaves.flatMap((leaf) => {
    if (sees(reads, leaf.channels)) return leaf
    return leaf.deleted ? bare(doc.id, leaf) : []
  })
}

/** Every route reads through this, so a forbidden document is treated as an absent one. */
export function asReadable(
  db: Database,
  reads: ReadonlySet<string>,
  doc: StoredDoc | undefined,
): Readable | undefined {
  return doc && sees(reads, doc.channels) ? { db, doc, reads } : undefined
}

export async function findReadable(
  db: Database,
  reads: ReadonlySet<string>,
  id: string,
): Promise<Readable | undefined> {
  return asReadable(db, reads, (await db.store.get([id])).get(id))
}

/** Pairs each item with its stored document, a batch at a time. It checks no access. */
export async function* eachStored<T>(
  db: Database,
  items: readonly T[],
  idOf: (item: T) => unknown,
): AsyncGenerator<[T, StoredDoc | undefined][], void> {
  for (let start = 0; start < items.length; start += BATCH) {
    const batch = items.slice(start, start + BATCH)
    const docs = await db.store.get(batch.map(idOf).filter((id) => typeof id === 'string'))
    yield batch.map((item) => [item, docs.get(idOf(item) as string)])
  }
}

/** A leaf or a kept revision. Without `rev`, the winner. */
export async function findRevision(
  { db, doc, reads }: Readable,
  rev?: string,
): Promise<Revision | undefined> {
  const leaves = visibleLeaves(doc, reads)
  if (rev === undefined) return leaves[0]
  const leaf = leaves.find((one) => revOf(one) === rev)
  if (leaf) return leaf
  const path = findAncestry(doc.leaves, rev)
  const json = path && (await db.store.keptBody(doc.id, rev))
  if (!path || json === undefined) return undefined
  const body = parseBody(json)
  if (body._deleted && !reads.has(EVERYTHING)) return bare(doc.id, path)
  if (!sees(reads, indexedChannels(db.rules, body))) return undefined
  return { ...path, deleted: body._deleted === true, json }
}

/** The revisions that answer a request for `rev`: with `latest`, the leaves that descend from it. */
export async function findRevisions(
  readable: Readable | undefined,
  rev: string,
  latest: boolean,
): Promise<Revision[]> {
  if (!readable) return []
  if (latest) {
    return visibleLeaves(readable.doc, readable.reads).filter((leaf) => findAncestry([leaf], rev))
  }
  const revision = await findRevision(readable, rev)
  return revision ? [revision] : []
}
