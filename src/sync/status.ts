import type { PouchlineError } from '../model/errors.js'

/**
 * - `offline`: the server cannot be reached, or there is no remote.
 * - `connecting`: the first attempt is under way.
 * - `syncing`: documents are moving.
 * - `live`: up to date, and listening. `error` is set if the server refuses a document that it lost.
 * - `paused`: the app called `pause()`.
 * - `unauthorized`: the user must sign in. Edits are held.
 * - `error`: something other than the network fails; `error` says what. It is retried.
 */
export type SyncState =
  'offline' | 'connecting' | 'syncing' | 'live' | 'paused' | 'unauthorized' | 'error'

/** Documents moved so far in a long pull or push, out of an estimated total. */
export interface Progress {
  readonly done: number
  readonly total: number
}

/** The state of the link to the server, which all tabs share. */
export interface LinkStatus {
  readonly state: SyncState
  readonly progress: Progress | undefined
  /** When the device was last up to date, in milliseconds since 1970. */
  readonly lastSyncedAt: number | undefined
  readonly error: PouchlineError | undefined
}

/** The state of `db.sync.status`. */
export interface SyncStatus extends LinkStatus {
  /** How many documents have edits that the server has not accepted. */
  readonly pending: number
}

/** The state that a failure puts the link in. */
export function stateAfter({ code }: PouchlineError): SyncState {
  if (code === 'network' || code === 'timeout') return 'offline'
  return code === 'unauthorized' || code === 'forbidden' ? 'unauthorized' : 'error'
}
