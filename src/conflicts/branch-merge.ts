import type { Doc } from '../model/document.js'
import { messageOf } from '../model/errors.js'
import { addLocal } from '../storage/add-local.js'
import { bodyOf, leavesOf, type Entry, type Leaf, type Question } from '../storage/entry.js'
import type { Transaction } from '../storage/replica.js'
import type { Retention } from '../storage/retention.js'
import { findBase, join, Lineage, type Join } from './branches.js'
import { decide, rememberSide, sidesOf, type MergePolicy } from './verdict.js'

/** Two live branches of one document. CouchDB's winner counts as the later side, `mine`. */
export interface Rivals {
  readonly mine: Leaf
  readonly theirs: Leaf
}

/** Two branches with the revisions that join them. */
export interface BranchMerge extends Rivals, Join {
  readonly base: Doc | undefined
}

export function rivalsOf(entry: Entry): Rivals | undefined {
  if (entry.accepted.length + entry.unsent.length < 2) return undefined
  const [mine, theirs] = leavesOf(entry)
  return mine && theirs && !theirs.deleted ? { mine, theirs } : undefined
}

/** Runs the strategy on two branches. It changes nothing, and rejects only if `fetchBody` does. */
export async function planBranchMerge(
  entry: Entry,
  { mine, theirs }: Rivals,
  fetchBody: (rev: string) => Promise<Doc | undefined>,
  policy: MergePolicy,
): Promise<BranchMerge | Question> {
  const revs = { mine: mine.body._rev, theirs: theirs.body._rev }
  const read = async (rev: string): Promise<Doc | undefined> => bodyOf(entry, rev) ?? fetchBody(rev)
  const lineage = new Lineage(leavesOf(entry))
  const base = await findBase(lineage, [[revs.mine], [revs.theirs]], read, policy)
  const verdict = await decide([sidesOf(base, mine.body, theirs.body)], policy.merge)
  const question = { ...revs, ...(base && { base }) }
  if ('ask' in verdict) return { ...question, ...verdict.ask }
  try {
    return { mine, theirs, base, ...join(mine, theirs, verdict.merged[0] ?? null, policy) }
  } catch (thrown) {
    return { ...question, error: messageOf(thrown) }
  }
}

/** Keeps both sides of a finished branch merge as history. */
export function rememberBranches(entry: Entry, merge: BranchMerge, retention: Retention): Entry {
  const past = [merge.theirs, merge.mine].reduce(
    (kept, { body: side }) =>
      rememberSide(kept, { base: merge.base, side, result: merge.merged.body }, retention),
    entry.past,
  )
  return { ...entry, past, question: undefined }
}

/** Stores a branch merge as unsent revisions. Any device may make the same, so they are fixed. */
export function storeBranchMerge(
  tx: Transaction,
  entry: Entry,
  merge: BranchMerge,
  retention: Retention,
): void {
  const order = tx.nextSeq
  const joined = [merge.closer, merge.merged].reduce(
    (next, leaf) => addLocal(next, { leaf, order, replicated: true }, retention),
    entry,
  )
  tx.set(rememberBranches(joined, merge, retention))
}
