import { HttpError } from '../../http/errors.js'
import type { DocumentStore } from '../backend.js'
import { compacted } from '../channel-log.js'
import { append, docKey, draftDoc, type Indexed } from './append.js'
import { blobOf, keptBody } from './attachments.js'
import { batched } from './batching.js'
import { commit } from './commit.js'
import { Draft } from './draft.js'
import { BATCH, follow, readBatch } from './follower.js'
import { Lease, epochKey } from './lease.js'
import { backlogOf, requireCurrent, type Log } from './log.js'
import { queriesOver } from './queries.js'

/** A store that can be closed apart from its backend. */
export interface CouchStore extends DocumentStore {
  close(): Promise<void>
}

/**
 * Makes a request see every write that any gateway has acknowledged. It also waits for direct
 * writes made before it, though not for long: reads go on while a lease changes hands.
 */
function catchingUp(log: Log): () => Promise<void> {
  const { state, table, lists } = log
  const isBehind = batched<void, boolean>(async (calls) => {
    const { since } = state.now
    const [now, backlog] = await Promise.all([state.refresh(), backlogOf(log)])
    const behind = backlog > 0 && (now.since === since || (await backlogOf(log)) > 0)
    return calls.map(() => behind)
  })
  return async () => {
    const deadline = performance.now() + table.server.lease / 2
    // The batch under way may have begun before the write, but the next one has not.
    for (let batches = 0; batches < 2; batches++) {
      const { since } = state.now
      if (!(await isBehind())) break
      requireCurrent(log)
      if (!(await state.until((now) => now.since !== since, deadline - performance.now()))) break
    }
    requireCurrent(log)
    await lists.advance()
  }
}

async function compactSome(log: Log, lease: Lease, after: number): Promise<number | undefined> {
  let last: number | undefined
  await lease.seize(async (from) => {
    const rows = await readBatch(log, after, from.head)
    const draft = new Draft(log.table)
    for (const write of rows.flatMap(({ doc }) => compacted(doc) ?? [])) {
      draftDoc(draft, write.next, write)
    }
    last = rows.at(-1)?.seq
    return append(log.state, from, draft, [])
  })
  return last
}

/** Serves a database from its log, and takes its turn at keeping that log. */
export function couchStore(log: Log): CouchStore {
  const { source, table, state, lists } = log
  const { server } = table
  const lease = new Lease(log)
  const catchUp = catchingUp(log)
  const find = (id: string): Promise<Indexed | undefined> => table.read<Indexed>(docKey(id))
  let running: Promise<unknown> | undefined
  state.onChange(() => void lists.advance())

  return {
    ...queriesOver(lists, table),
    shared: { epoch: () => lists.seen.epoch, isClosed: () => state.signal.aborted, catchUp },
    async head() {
      requireCurrent(log)
      if (state.signal.aborted)
        throw new HttpError(503, 'unavailable', 'The database was closed. Try again.')
      return lists.seen.head
    },
    /** Resolves when the log is fit to serve: half of one would have devices resend the rest. */
    async beginEpoch(id) {
      await lease.begin(id)
      running = Promise.all([state.watch(), follow(log, lease)])
      for (let { rev } = state.now; ; { rev } = await state.refresh()) {
        requireCurrent(log)
        if (!state.now.stale && (await backlogOf(log, BATCH.limit)) < BATCH.limit) break
        await state.until((now) => now.rev !== rev, server.lease)
      }
      await catchUp()
      return id
    },
    async endOfEpoch(id) {
      const { epoch, head, ended } = lists.seen
      if (id === epoch) return head
      return id === ended?.[0] ? ended[1] : table.read<number>(epochKey(id))
    },
    async get(ids) {
      const docs = await Promise.all(ids.map(find))
      return new Map(docs.flatMap((doc) => (doc ? [[doc.id, doc]] : [])))
    },
    keptBody: async (id, rev) => keptBody(table, await find(id), rev),
    blob: (id, digest, start, end) => blobOf(log, id, digest, start, end),
    commit: (writes) => commit(log, lease, writes),
    async compact(from) {
      const last = await compactSome(log, lease, Number(from ?? 0))
      if (last !== undefined) return String(last)
      for (const { path } of [source, table]) await server.json(`${path}/_compact`, { body: {} })
      return undefined
    },
    async close() {
      const wasOpen = !state.signal.aborted
      state.close()
      await running
      // A lease that cannot be given back lapses instead.
      if (wasOpen) await lease.release().catch(() => undefined)
    },
  }
}
