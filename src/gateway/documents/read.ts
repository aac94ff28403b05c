import { tombstone } from '../../model/document.js'
import { findAncestry, revOf, type Branch } from '../../model/revision-tree.js'
import { sees } from '../access.js'
import { EVERYTHING, type DocState, type IdQuery, type StoredDoc } from '../backends/backend.js'
import { sizeOf } from '../backends/channel-log.js'
import type { Database } from '../database.js'
import { pacer } from '../turns.js'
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

/** Documents loaded at once by a request that names many: few, until their size is known. */
const [FIRST_BATCH, LARGEST_BATCH] = [10, 200]
const IDS_AT_ONCE = 10_000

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
  return doc && !doc.gone && sees(reads, doc.channels) ? { db, doc, reads } : undefined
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
  const pace = pacer()
  for (let start = 0, size = FIRST_BATCH; start < items.length;) {
    const batch = items.slice(start, (start += size))
    const docs = await db.store.get(batch.map(idOf).filter((id) => typeof id === 'string'))
    const pairs = batch.map((item): [T, StoredDoc | undefined] => [
      item,
      docs.get(idOf(item) as string),
    ])
    const bytes = pairs.reduce((sum, [, doc]) => sum + (doc ? sizeOf(doc) : 0), 1)
    size = Math.min(LARGEST_BATCH, Math.ceil((size * db.runtime.limits.pageBytes) / bytes))
    yield pairs
    await pace()
  }
}

/** The live documents of some channels in order of id, a batch at a time. It checks no access. */
export async function* eachListed(
  db: Database,
  channels: readonly string[],
  query: IdQuery,
): AsyncGenerator<[string, StoredDoc | undefined][], void> {
  for (let rest = query; rest.limit > 0;) {
    const ids = await db.store.listIds(channels, {
      ...rest,
      limit: Math.min(rest.limit, IDS_AT_ONCE),
    })
    yield* eachStored(db, ids, (id) => id)
    const id = ids[IDS_AT_ONCE - 1]
    if (id === undefined) return
    const bound = { [rest.descending ? 'high' : 'low']: { id, inclusive: false } }
    rest = { ...rest, ...bound, skip: 0, limit: rest.limit - ids.length }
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
