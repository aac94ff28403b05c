import { reindexing } from '../../documents/reindex.js'
import { EVERYTHING, type LogRow } from '../backend.js'
import { sizeOf } from '../channel-log.js'
import { absorb } from './absorb.js'
import { append } from './append.js'
import { changesOf, type Changes } from './changes.js'
import { Draft, finish } from './draft.js'
import type { Lease } from './lease.js'
import { closeIfDeleted, type Log } from './log.js'
import { isPaired } from './pairing.js'
import { queriesOver } from './queries.js'
import type { Snapshot } from './state.js'

export const BATCH = { limit: 1000, bytes: 16_000_000 }

/** One batch of the documents whose sequences are in `(after, upTo]`, as they are now. */
export async function readBatch(log: Log, after: number, upTo: number): Promise<LogRow[]> {
  await log.lists.advance()
  const query = { after: new Map([[EVERYTHING, after]]), upTo, ...BATCH }
  return queriesOver(log.lists, log.table).readLog(query)
}

async function reindexSome(log: Log, from: Snapshot, after: number, upTo: number): Promise<void> {
  const rows = await readBatch(log, after, upTo)
  const writes = rows.flatMap(({ doc }) => reindexing(log.indexing.rules, doc) ?? [])
  const last = rows.at(-1)?.seq ?? upTo
  const stale = last < upTo ? ([last, upTo] as const) : null
  await append(log.state, from, new Draft(log.table), writes, { stale })
}

/** Waits for changes, and gives none when the state moves first. */
async function nextChanges(log: Log, from: Snapshot, limit: number): Promise<Changes | undefined> {
  const stop = new AbortController()
  const forget = log.state.onChange(() => stop.abort())
  try {
    if (log.state.signal.aborted) return undefined
    return await changesOf(log.source, from.since, { limit, until: stop.signal })
  } catch (error) {
    return stop.signal.aborted ? undefined : closeIfDeleted(log)(error)
  } finally {
    forget()
  }
}

/** Appends CouchDB's changes to the log while this gateway has the lease, until the log closes. */
export function follow(log: Log, lease: Lease): Promise<void> {
  const { state, table, source } = log
  let { limit } = BATCH

  async function take(from: Snapshot, { results, last_seq: since }: Changes): Promise<void> {
    if (state.now !== from) return
    // The size of a batch is known only afterwards, so a large or failed one shrinks the next.
    const asked = limit
    limit = Math.ceil(asked / 4)
    const draft = new Draft(table)
    const writes = await absorb(log, draft, results)
    if (writes.length > 0) await append(state, from, draft, writes, { since })
    else await state.replace(from, { since })
    const bytes = writes.reduce((sum, { next }) => sum + sizeOf(next), 0)
    if (bytes < BATCH.bytes) limit = Math.min(asked * 2, BATCH.limit)
  }

  async function step(): Promise<void> {
    const from = state.now
    const { stale } = from
    if (!lease.isMine) return lease.standBy()
    if (from.pending) return lease.inTurn(() => finish(state, state.now))
    if (stale) return lease.inTurn(() => reindexSome(log, from, ...stale))
    const changes = await nextChanges(log, from, limit)
    if (changes?.results.length) return lease.inTurn(() => take(from, changes))
    // CouchDB ends a feed with nothing when its database is deleted.
    if (changes && !(await isPaired(source, from))) state.close()
  }

  return table.server.repeat(state.signal, () =>
    step().catch(async (error: unknown) => {
      // Closes the log, which ends the loop, if the cause is that it was deleted.
      await state.refresh()
      throw error
    }),
  )
}
