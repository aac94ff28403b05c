import { PouchlineError, ValidationError } from '../../model/errors.js'

/** An answer that refuses a request, in CouchDB's shape. The message is its `reason`. */
export class HttpError extends Error {
  readonly status: number
  readonly error: string
  readonly headers: Readonly<Record<string, string>>
  /** Sent instead of the message, where a stored function threw other JSON than a text. */
  readonly reason?: unknown

  constructor(status: number, error: string, reason: string, headers: Record<string, string> = {}) {
    super(reason)
    this.status = status
    this.error = error
    this.headers = headers
  }
}

export function badRequest(reason: string): HttpError {
  return new HttpError(400, 'bad_request', reason)
}

export function unauthorized(reason: string): HttpError {
  return new HttpError(401, 'unauthorized', reason)
}

export function forbidden(reason: string): HttpError {
  return new HttpError(403, 'forbidden', reason)
}

/** A document that the user may not read is `missing`, exactly as one that does not exist. */
export function notFound(reason = 'missing'): HttpError {
  return new HttpError(404, 'not_found', reason)
}

export function conflict(): HttpError {
  return new HttpError(409, 'conflict', 'Document update conflict.')
}

export function databaseExists(): HttpError {
  const reason = 'The database could not be created, the file already exists.'
  return new HttpError(412, 'file_exists', reason)
}

export function tooLarge(reason: string): HttpError {
  return new HttpError(413, 'too_large', reason)
}

/** The answer for anything thrown. The details of a fault of ours stay on the server. */
export function toHttpError(thrown: unknown): HttpError {
  if (thrown instanceof HttpError) return thrown
  if (thrown instanceof ValidationError) {
    const { code, message } = thrown
    if (code === 'too_large') return tooLarge(message)
    if (code === 'invalid_id') return new HttpError(400, 'illegal_docid', message)
    if (code === 'invalid_document') return new HttpError(400, 'doc_validation', message)
    return badRequest(message)
  }
  if (thrown instanceof PouchlineError && thrown.code === 'storage_full') {
    return new HttpError(507, 'insufficient_storage', "The server's disk is full. Try again later.")
  }
  if (thrown instanceof PouchlineError && thrown.code === 'storage_unavailable') {
    const reason = 'The gateway cannot reach its storage. Try again shortly.'
    return new HttpError(503, 'unavailable', reason, { 'retry-after': '1' })
  }
  return new HttpError(500, 'internal_error', 'The gateway failed. Its log names the cause.')
}
