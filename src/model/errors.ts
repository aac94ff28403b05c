/** Codes for input that is refused before anything is stored. */
export type InvalidCode =
  | 'invalid_document'
  | 'invalid_value'
  | 'invalid_id'
  | 'invalid_query'
  | 'invalid_option'
  | 'invalid_file'
  | 'too_large'

/** Codes for failures of the storage on the device or on the gateway. */
export type StorageCode =
  'storage_full' | 'storage_unavailable' | 'storage_damaged' | 'storage_newer' | 'storage_failed'

/** Codes for failures between the device and the server. */
export type SyncCode =
  | 'network'
  | 'timeout'
  | 'bad_response'
  | 'server_error'
  | 'rate_limited'
  | 'unauthorized'
  | 'paused'
  | 'no_remote'

/** The stable reason of a {@link PouchlineError}. Messages may change; codes do not. */
export type ErrorCode =
  | InvalidCode
  | StorageCode
  | SyncCode
  | 'forbidden'
  | 'not_found'
  | 'conflict'
  | 'callback_failed'
  | 'unsent_edits'
  | 'closed'

/** The base of every error that Pouchline reports. Branch on `code`. */
export class PouchlineError extends Error {
  override readonly name: string = 'PouchlineError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

/** A document, query or option is not valid. `path` names the value at fault, where there is one. */
export class ValidationError extends PouchlineError {
  override readonly name: string = 'ValidationError'
  readonly path: string | undefined

  constructor(code: InvalidCode, message: string, options?: ErrorOptions & { path?: string }) {
    super(code, message, options)
    this.path = options?.path
  }
}

/** The rules or the server refused an edit. */
export class RejectedError extends PouchlineError {
  override readonly name: string = 'RejectedError'
  readonly id: string
  /** The words of the rule or the server. */
  readonly reason: string

  constructor(id: string, reason: string) {
    super('forbidden', `The edit to "${id}" was refused: ${reason}`)
    this.id = id
    this.reason = reason
  }
}

/** Storage could not be read or written. */
export class StorageError extends PouchlineError {
  override readonly name: string = 'StorageError'

  constructor(code: StorageCode, message: string, options?: ErrorOptions) {
    super(code, message, options)
  }
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  if (typeof thrown === 'object' && thrown !== null && 'message' in thrown) {
    return String(thrown.message)
  }
  return String(thrown)
}

/** Passes our own errors through, and wraps any other with what was being done. */
export function asPouchlineError(thrown: unknown, code: ErrorCode, doing: string): PouchlineError {
  if (thrown instanceof PouchlineError) return thrown
  return new PouchlineError(code, `${doing}: ${messageOf(thrown)}`, { cause: thrown })
}
