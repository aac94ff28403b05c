import { randomUUID } from 'node:crypto'
import type { DocWrite } from '../backend.js'
import { knows } from './absorb.js'
import { docKey, type Indexed } from './append.js'
import { claimKey, intentOf, type Claim } from './intent.js'
import { backlogOf, requireCurrent, type Log } from './log.js'
import { unavailable } from './server.js'
import { addedBy } from './source.js'
import { rawDoc } from './table.js'

/** The revision of each claim that a write has, by the id of its document. */
export type Held = Map<string, string>

/** Gives a function that waits briefly for the log to move, and throws once that took too long. */
export function patience(log: Log): (ms: number) => Promise<void> {
  const { state, table } = log
  const deadline = performance.now() + table.server.patience
  let seen = state.now.batch
  return async (ms) => {
    if (performance.now() > deadline) {
      throw unavailable(`The channel log ${table.path} is too far behind. Try again.`)
    }
    if (!(await state.until(({ batch }) => batch !== seen, ms))) await state.refresh()
    seen = state.now.batch
  }
}

/** True while no document has changed since it was judged. */
export async function isCurrent({ table }: Log, writes: readonly DocWrite[]): Promise<boolean> {
  const docs = await Promise.all(writes.map(({ next }) => table.read<Indexed>(docKey(next.id))))
  return writes.every(({ previous }, index) => previous?.seq === docs[index]?.seq)
}

/** A claim that cannot be given back runs out instead. */
export async function release({ table }: Log, held: Iterable<[string, string]>): Promise<void> {
  const spent = JSON.stringify({ base: -1, token: '' } satisfies Claim)
  await Promise.allSettled(
    [...held].map(([id, rev]) => table.offer(rawDoc(claimKey(id), rev, spent))),
  )
}

/**
 * Claims the next write of each document, or gives `undefined` if one has changed. CouchDB would
 * take two rival revisions as branches, the second of them judged against the wrong winner.
 */
export async function claim(log: Log, writes: readonly DocWrite[]): Promise<Held | undefined> {
  const { source, table, indexing } = log
  const ids = writes.map(({ next }) => next.id)
  const wait = patience(log)
  const firstSeen = new Map<string, number>()
  const hasRunOut = (token: string): boolean => {
    const since = firstSeen.get(token) ?? performance.now()
    firstSeen.set(token, since)
    return performance.now() - since > table.server.lease
  }
  for (let caughtUp = false; ; await wait(20 + Math.random() * 100)) {
    requireCurrent(log)
    const [current, rows, winners] = await Promise.all([
      isCurrent(log, writes),
      Promise.all(ids.map((id) => table.get(claimKey(id)))),
      Promise.all(ids.map((id) => source.peek(id))),
    ])
    if (!current) return undefined
    const taken = writes.filter(({ previous }, index) => {
      const { base, token } = JSON.parse(rows[index]?.text ?? '{"base":-1}') as Claim
      return base > (previous?.seq ?? 0) || (base === (previous?.seq ?? 0) && !hasRunOut(token))
    })
    if (taken.length > 0) continue
    // A revision that the log has yet to take in may be the one to judge against.
    const ahead = winners.some(({ value }, at) => value && !knows(writes[at]?.previous, value.rev))
    if (ahead && !caughtUp) {
      caughtUp = (await backlogOf(log)) === 0
      continue
    }
    const token = randomUUID()
    const saves = writes.map(async (write, index): Promise<[string, string][]> => {
      const intent = addedBy(write).length > 0 ? intentOf(write, indexing.generation) : undefined
      const text = JSON.stringify({ base: write.previous?.seq ?? 0, token, intent } satisfies Claim)
      const rev = await table.offer(rawDoc(claimKey(write.next.id), rows[index]?.rev, text))
      return rev ? [[write.next.id, rev]] : []
    })
    const held = new Map((await Promise.all(saves)).flat())
    if (held.size === writes.length) return held
    await release(log, held)
  }
}
