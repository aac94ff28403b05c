import { HttpError } from '../../http/errors.js'
import type { Indexing } from '../backend.js'
import { changesOf } from './changes.js'
import type { Lists } from './lists.js'
import { refusalIn } from './server.js'
import type { SharedState } from './state.js'
import type { Table } from './table.js'

/** One open database: its documents, and this gateway's view of their channel log. */
export interface Log {
  /** The documents, as CouchDB's own clients see them. */
  readonly source: Table
  /** The companion database, all of which derives from `source` but the former bodies. */
  readonly table: Table
  readonly state: SharedState
  readonly lists: Lists
  readonly indexing: Indexing
}

/** True once a gateway with other rules has started. */
export function isOutdated({ state, indexing }: Log): boolean {
  return state.now.generation !== indexing.generation
}

/** Rules that were replaced must neither judge a write nor decide what a user reads. */
export function requireCurrent(log: Log): void {
  if (!isOutdated(log)) return
  const reason = 'A gateway with other rules has started since this one. Restart it with those.'
  throw new HttpError(503, 'unavailable', reason, { 'retry-after': '1' })
}

/** For `catch`: closes a log whose documents' database was deleted. */
export function closeIfDeleted({ state }: Log): (thrown: unknown) => never {
  return (thrown) => {
    if (refusalIn(thrown, 404)?.error === 'not_found') state.close()
    throw thrown
  }
}

/** The changed documents that the log has yet to take in, counted no further than `limit`. */
export async function backlogOf(log: Log, limit = 1): Promise<number> {
  const changes = changesOf(log.source, log.state.now.since, { limit })
  return (await changes.catch(closeIfDeleted(log))).results.length
}
