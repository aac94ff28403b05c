import { tombstone } from '../../model/document.js'
import { commonAncestor, contains, revOf, type Ancestry } from '../../model/revision-tree.js'
import type { DocState, DocWrite, StoredDoc } from '../backends/backend.js'
import { inTurn, type Database } from '../database.js'
import { indexedGrants, parseBody } from './indexing.js'

/** The purged leaves that one document remembers. */
const REMEMBERED = 100

/** True for a revision that was purged, and that no replicator has brought back. */
export function wasPurged(doc: DocState | undefined, rev: string): boolean {
  if (!doc?.purged?.some((path) => contains(path, rev))) return false
  return doc.gone ?? !doc.leaves.some((leaf) => contains(leaf, rev))
}

/** True for a path that would bring a purged revision, or an edit of one, back. */
export function revives(doc: DocState | undefined, path: Ancestry): boolean {
  return (doc?.purged ?? []).some((purged) => {
    const shared = commonAncestor(purged, path)
    return shared !== undefined && wasPurged(doc, shared)
  })
}

function without(db: Database, doc: StoredDoc, revs: readonly string[]): DocState {
  const { id } = doc
  const leaving = doc.leaves.filter((leaf) => revs.includes(revOf(leaf)))
  const paths = leaving.map(({ start, ids }) => ({ start, ids }))
  const purged = [...paths, ...(doc.purged ?? [])].slice(0, Math.max(REMEMBERED, paths.length))
  const [winner, ...losers] = doc.leaves.filter((leaf) => !leaving.includes(leaf))
  if (!winner) {
    const path = { start: 1, ids: ['purged'] }
    const json = JSON.stringify(tombstone(id, revOf(path)))
    const leaves = [{ ...path, deleted: true, json, channels: [] }] as const
    return { id, leaves, channels: [], grants: [], kept: [], purged, gone: true }
  }
  const leaves = [winner, ...losers] as const
  const sameWinner = winner === doc.leaves[0]
  return {
    id,
    leaves,
    channels: sameWinner ? doc.channels : winner.channels,
    grants: indexedGrants(db.rules, parseBody(winner.json)),
    kept: doc.kept.filter(({ rev }) => leaves.some((leaf) => contains(leaf, rev))),
    lastLive: sameWinner ? doc.lastLive : undefined,
    purged,
  }
}

/**
 * Removes leaves with their bodies and attachments, and gives those that were there, by id.
 * It is a write like any other, so feeds tell devices to evict.
 */
export function purge(
  db: Database,
  wanted: ReadonlyMap<string, readonly string[]>,
): Promise<Map<string, string[]>> {
  return inTurn(db, async () => {
    for (;;) {
      const stored = await db.store.get([...wanted.keys()])
      const found = new Map<string, string[]>()
      const writes: DocWrite[] = []
      for (const [id, revs] of wanted) {
        const previous = stored.get(id)
        const leaves = previous && !previous.gone ? previous.leaves.map((leaf) => revOf(leaf)) : []
        const present = leaves.filter((rev) => revs.includes(rev))
        found.set(id, present)
        if (!previous || present.length === 0) continue
        const next = without(db, previous, present)
        writes.push({ previous, next, bodies: new Map(), blobs: new Map() })
      }
      if (writes.length === 0 || (await db.store.commit(writes))) return found
    }
  })
}
