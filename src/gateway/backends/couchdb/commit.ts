import { oldestGeneration, revOf } from '../../../model/revision-tree.js'
import type { Committed, DocWrite, Leaf } from '../backend.js'
import { knows } from './absorb.js'
import { append, docKey, type Indexed } from './append.js'
import { claim, isCurrent, patience, release } from './claims.js'
import { Draft } from './draft.js'
import type { Lease } from './lease.js'
import type { Log } from './log.js'
import { addedBy, writeSource } from './source.js'

/** A later write may already have cut the revision off its history. */
function hasArrived({ previous }: DocWrite, doc: Indexed, leaf: Leaf): boolean {
  if (doc.seq === previous?.seq) return false
  return knows(doc, revOf(leaf)) || doc.leaves.some((one) => oldestGeneration(one) > leaf.start)
}

/** Resolves when every gateway's next request sees these writes. */
async function untilPublished(
  log: Log,
  writes: readonly DocWrite[],
  wait: ReturnType<typeof patience>,
): Promise<void> {
  const { table, state } = log
  let newest = 0
  for (let waiting = writes; waiting.length > 0 || state.now.head < newest;) {
    await wait(table.server.lease / 4)
    const docs = await Promise.all(waiting.map(({ next }) => table.read<Indexed>(docKey(next.id))))
    waiting = waiting.filter((write, index) => {
      const doc = docs[index]
      if (!doc || !addedBy(write).every((leaf) => hasArrived(write, doc, leaf))) return true
      newest = Math.max(newest, doc.seq)
      return false
    })
  }
}

/**
 * Stores judged writes in CouchDB, and waits until the holder of the lease has logged them.
 * A gateway that dies on the way leaves revisions that are logged like any direct write.
 */
export async function commit(
  log: Log,
  lease: Lease,
  writes: readonly DocWrite[],
): Promise<Committed> {
  const held = await claim(log, writes)
  if (!held) return false
  const wait = patience(log)
  const refused = await writeSource(log, writes)
  const giveBack = (test: (id: string) => boolean): Promise<void> =>
    release(
      log,
      [...held].filter(([id]) => test(id)),
    )
  await giveBack((id) => refused.has(id))
  const stored = writes.filter(({ next }) => !refused.has(next.id))
  // A purge adds no revision, so the feed would never bring it.
  const silent = stored.filter((write) => addedBy(write).length === 0)
  let current = true
  if (silent.length > 0) {
    await lease.seize(async (from) => {
      current = await isCurrent(log, silent)
      return !current || append(log.state, from, new Draft(log.table), silent)
    })
    if (!current) await giveBack((id) => silent.some(({ next }) => next.id === id))
  }
  await untilPublished(
    log,
    stored.filter((write) => addedBy(write).length > 0),
    wait,
  )
  await log.lists.advance()
  // Judging again is harmless only for writes whose revisions are not made here.
  if (!current && silent.length === stored.length) return false
  return refused.size === 0 || refused
}
