import { quiet } from '../model/deferred.js'
import type { Entry } from '../storage/entry.js'
import type { Replica } from '../storage/replica.js'
import { planBranchMerge, rivalsOf, storeBranchMerge } from './branch-merge.js'
import { isAsked, nextPair } from './pairing.js'
import type { Rebaser } from './rebaser.js'
import type { MergePolicy } from './verdict.js'

/**
 * Rebases the conflicts that no transaction of ours caused, such as a write through `db.pouch`,
 * and those left over from an earlier run, whose strategy may have been another.
 */
export function sweepDrafts(replica: Replica, rebaser: Rebaser): () => void {
  const reconcile = (entries: readonly (Entry | undefined)[], askAgain: boolean): void => {
    const ids = entries.flatMap((entry) =>
      entry && (rebaser.needed(entry) || (askAgain && entry.question)) ? entry.id : [],
    )
    if (ids.length === 0) return
    quiet(replica.write((tx) => ids.forEach((id) => rebaser.reconcile(tx, id, askAgain))))
  }
  reconcile([...replica.entries.values()], true)
  return replica.subscribe(({ entries }) =>
    reconcile(
      entries.map(({ after }) => after),
      false,
    ),
  )
}

/** Merges branches in a database with no remote. With one, the channel does, on the server. */
export function sweepBranches(replica: Replica, policy: MergePolicy): () => void {
  const merge = async (entry: Entry | undefined): Promise<void> => {
    const rivals = entry && rivalsOf(entry)
    if (!rivals || nextPair(entry) || isAsked(entry, rivals.mine, rivals.theirs)) return
    const plan = await planBranchMerge(entry, rivals, () => Promise.resolve(undefined), policy)
    await replica.write((tx) => {
      if (tx.get(entry.id)?.seq !== entry.seq) return
      if ('merged' in plan) storeBranchMerge(tx, entry, plan, replica.retention)
      else tx.set({ ...entry, question: plan })
    })
  }
  const consider = (entry: Entry | undefined): void => {
    if (entry && rivalsOf(entry)) quiet(merge(entry))
  }
  for (const entry of replica.entries.values()) consider(entry)
  return replica.subscribe(({ entries }) => entries.forEach(({ after }) => consider(after)))
}
