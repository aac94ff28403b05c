import { PouchlineError } from '../../model/errors.js'
import { contains, revOf } from '../../model/revision-tree.js'
import { bodiesOf, leavesOf, NONE, type Draft, type Entry } from '../entry.js'
import { Changes } from '../holdings.js'
import type { Transaction } from '../replica.js'
import type { PouchDoc } from './attachments.js'
import { writeLocal } from './local-docs.js'
import { known } from './revisions.js'

/** Stock views read this local document to learn of purges. */
const PURGES = '_local/purges'

/** Drops earlier bodies. Where a channel syncs the replica, it still needs steps and bases. */
export function compacted(entry: Entry, synced: boolean): Entry {
  const fold = (draft: Draft): Draft => ({
    ...draft,
    base: undefined,
    steps: draft.steps.slice(-1),
  })
  return { ...entry, past: NONE, unsent: synced ? entry.unsent : entry.unsent.map(fold) }
}

/** Compacts stored documents. That is no change to them, so they keep their place in the feed. */
export function compact(tx: Transaction, ids: Iterable<string>, synced: boolean): void {
  for (const id of ids) {
    const entry = tx.get(id)
    if (!entry) continue
    const next = compacted(entry, synced)
    if (next.past.length === entry.past.length && countBodies(next) === countBodies(entry)) continue
    tx.purge(id)
    if (tx instanceof Changes) tx.putEntry(id, next)
    else tx.set(next)
  }
}

function countBodies(entry: Entry): number {
  return bodiesOf(entry).length
}

/** Removes a leaf, and the ancestors that no other leaf has. */
export function purge(tx: Transaction, id: string, rev: string): object {
  const entry = known(tx.get(id))
  const leaves = leavesOf(entry)
  const leaf = leaves.find((each) => each.body._rev === rev)
  if (!leaf) {
    const problem = leaves.some((each) => contains(each, rev)) ? 'is not a leaf' : 'does not exist'
    throw new PouchlineError('not_found', `The requested revision ${problem}`)
  }
  const others = leaves.filter((each) => each !== leaf)
  const path = leaf.ids.map((_hash, back) => revOf(leaf, back))
  const gone = new Set(path.filter((each) => !others.some((other) => contains(other, each))))
  const stays = ({ body }: Pick<Draft, 'body'>): boolean => !gone.has(body._rev)
  tx.purge(id)
  if (others.length > 0) {
    tx.set({
      ...entry,
      accepted: entry.accepted.filter(stays),
      unsent: entry.unsent.filter(stays),
      past: entry.past.filter(stays),
      question: undefined,
    })
  }
  const log = (tx.getNote(PURGES)?.value ?? { _id: PURGES }) as PouchDoc & { purges?: object[] }
  const purges = log.purges ?? []
  const purgeSeq = purges.length
  writeLocal(tx, { ...log, purges: [...purges, { docId: id, rev, purgeSeq }], purgeSeq })
  return { ok: true, deletedRevs: [...gone], documentWasRemovedCompletely: others.length === 0 }
}
