import {
  failureOf,
  reasonText,
  type Failure,
  type Reply,
  type StoredFunction,
} from '../../design/sandbox/job.js'
import type { AccessReport } from '../../model/pull-protocol.js'
import { revOf } from '../../model/revision-tree.js'
import type { DocState } from '../backends/backend.js'
import type { Database } from '../database.js'
import { splice } from '../http/answers.js'
import { HttpError } from '../http/errors.js'
import { pacer } from '../turns.js'

/** The most that one job carries. What its slice leaves over has to be sent again. */
const [MOST_CALLS, MOST_LENGTH] = [500, 1_000_000]

/** A reply, with why it has no value if it has none. */
export interface Result extends Reply {
  readonly failure: Failure | undefined
}

function nextBatch(inputs: readonly string[], from: number): string[] {
  let length = 0
  const batch = inputs.slice(from, from + MOST_CALLS)
  return batch.filter((input) => (length += input.length) - input.length < MOST_LENGTH)
}

/** Calls a function with each list of arguments. A call that meets a limit is the last. */
export async function callEach(
  db: Database,
  fn: StoredFunction,
  inputs: readonly string[],
  rows?: readonly string[],
): Promise<Result[]> {
  const { runner, log, limits: all } = db.runtime
  const { functionBytes, functionMilliseconds } = all
  const job = { ...fn, rows, owner: db.name, limits: { functionBytes, functionMilliseconds } }
  const results: Result[] = []
  const pace = pacer()
  while (results.length < inputs.length && !results.at(-1)?.failure?.exceeded) {
    await pace()
    for (const text of await runner({ ...job, inputs: nextBatch(inputs, results.length) })) {
      const reply = JSON.parse(text) as Reply
      for (const message of reply.logs ?? []) {
        log('info', 'function_log', { database: db.name, function: fn.label, message })
      }
      const failure = failureOf(reply, fn.label, all)
      results.push({ ...reply, failure })
      if (failure?.exceeded) break
    }
  }
  return results
}

export function errorOf(failure: Failure): HttpError {
  const error = new HttpError(failure.status, failure.error, reasonText(failure))
  return Object.assign(error, { reason: failure.reason })
}

/** For maps and reduces. As in CouchDB, one that throws gives nothing, and the rest go on. */
export async function valuesOf(
  db: Database,
  fn: StoredFunction,
  inputs: readonly string[],
): Promise<unknown[]> {
  const results = await callEach(db, fn, inputs)
  const failures = results.flatMap(({ failure }) => failure ?? [])
  const last = failures.at(-1)
  if (last?.exceeded) throw errorOf(last)
  if (last) {
    const details = { function: fn.label, calls: failures.length, error: last.error }
    db.runtime.log('info', 'function_threw', { database: db.name, ...details })
  }
  return results.map(({ value }) => value)
}

export function userContext(db: Database, user: Pick<AccessReport, 'name' | 'roles'>): object {
  return { db: db.name, name: user.name, roles: user.roles }
}

/** The winner as maps and filters get it. `_conflicts` names only what all its readers may see. */
export function winnerText({ leaves: [winner, ...losers], channels }: DocState): string {
  const revs = losers
    .filter((leaf) => !leaf.deleted && channels.every((name) => leaf.channels.includes(name)))
    .map((leaf) => revOf(leaf))
  return splice(winner.json, revs.length > 0 ? `,"_conflicts":${JSON.stringify(revs)}` : '')
}
