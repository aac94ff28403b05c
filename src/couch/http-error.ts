import { PouchlineError, type ErrorCode } from '../model/errors.js'
import { isObject } from '../model/json.js'

const CODES: Readonly<Record<number, ErrorCode>> = {
  400: 'invalid_option',
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not_found',
  409: 'conflict',
  412: 'conflict',
  413: 'too_large',
  429: 'rate_limited',
}

/** What a status means when a proxy sends it, without CouchDB's words. */
const CAUSES: Readonly<Record<number, string>> = {
  413: 'It is too large for the server, or for a proxy on the way',
  429: 'too many requests',
}

const ADVICE: Partial<Record<ErrorCode, string>> = {
  unauthorized: ' Sign in, or check the credentials.',
  not_found: ' Check the URL.',
  bad_response: ' Check the URL, and any proxy on the way.',
}

/** The server, or something on the way to it, answered with an error status. */
export class HttpError extends PouchlineError {
  override readonly name: string = 'HttpError'
  readonly status: number
  /** CouchDB's name for the error; `undefined` when the answer was not CouchDB's JSON. */
  readonly error: string | undefined
  readonly reason: string
  /** The milliseconds that `Retry-After` asked for. */
  readonly retryAfter: number | undefined

  constructor(request: string, response: Response, text: string, now: number) {
    const { status } = response
    const { error, reason } = readProblem(text)
    // A proxy's own 403 or 404 says nothing about the database.
    const trusted = error !== undefined || status === 401 || status === 413 || status === 429
    const code = status >= 500 ? 'server_error' : (trusted && CODES[status]) || 'bad_response'
    const cause = reason ?? error ?? CAUSES[status] ?? describeBody(response, text)
    super(
      code,
      `${request} was answered ${status}: ${cause.replace(/\.$/, '')}.${ADVICE[code] ?? ''}`,
    )
    this.status = status
    this.error = error
    this.reason = cause
    this.retryAfter = readRetryAfter(response.headers.get('retry-after'), now)
  }
}

function readProblem(text: string): { error?: string; reason?: string } {
  try {
    const body: unknown = JSON.parse(text)
    if (!isObject(body) || typeof body.error !== 'string') return {}
    return { error: body.error, ...(typeof body.reason === 'string' && { reason: body.reason }) }
  } catch {
    return {}
  }
}

/** Names the kind of an answer that is not the JSON expected, without quoting it. */
export function describeBody(response: Response, text: string): string {
  if (text.trim() === '') return 'an empty body'
  const html = response.headers.get('content-type')?.includes('html') || /^\s*</.test(text)
  return html ? 'an HTML page, perhaps from a proxy or a sign-in portal' : 'an unexpected body'
}

function readRetryAfter(header: string | null, now: number): number | undefined {
  if (header === null) return undefined
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - now
  return wait >= 0 ? wait : undefined
}
