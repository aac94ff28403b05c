import { isObject } from '../../model/json.js'
import { fromBase64 } from '../../storage/base64.js'
import type { Failure, Reply } from './job.js'

/** What a show, a list or an update handler answers. */
export interface PageResponse {
  readonly status: number
  /** By lowercase name. */
  readonly headers: Readonly<Record<string, string>>
  /** Bytes where the function gave `base64`. */
  readonly body: string | Uint8Array<ArrayBuffer>
}

/** Headers by the capitalised names that stored functions look for. */
export function capitalised(headers: Iterable<[string, string]>): Record<string, string> {
  const spelt = (name: string): string =>
    name.toLowerCase().replace(/\b\w/g, (a) => a.toUpperCase())
  return Object.fromEntries([...headers].map(([name, value]) => [spelt(name), value]))
}

/** Reads a function's response. `isList` has CouchDB's other default type. Throws on a bad one. */
export function pageOf(value: unknown, defaultStatus: number, isList = false): PageResponse {
  const { code, headers: given, json, base64, body: text } = isObject(value) ? value : {}
  const status = code ?? defaultStatus
  if (typeof status !== 'number' || !Number.isInteger(status) || status < 200 || status > 599) {
    throw new TypeError('`code` must be a status from 200 to 599')
  }
  const isHtml = !isList && Boolean(text)
  const [body, type] =
    json !== undefined
      ? [JSON.stringify(json), 'application/json']
      : typeof base64 === 'string'
        ? [fromBase64(base64), 'application/binary']
        : [String(text ?? ''), isHtml ? 'text/html; charset=utf-8' : 'application/json']
  const headers = new Headers({ 'content-type': type })
  for (const [name, one] of Object.entries(isObject(given) ? given : {})) {
    // A redirect is often made from a document's id, and a header holds only bytes.
    const isLink = name.toLowerCase() === 'location'
    headers.set(name, isLink ? String(one).replace(/[^ -~]+/g, encodeURIComponent) : String(one))
  }
  return { status, headers: Object.fromEntries(headers), body }
}

/** A response that was thrown instead of returned, as a redirect from deep in a module is. */
export function thrownResponse({ thrown }: Reply): unknown {
  return isObject(thrown) && typeof thrown.code === 'number' && !thrown.error ? thrown : undefined
}

/** As in CouchDB, a show that throws for want of its document has not found it. */
export function showFailure(failure: Failure, lacksDocument: boolean): Failure {
  const isMissing = lacksDocument && !failure.exceeded
  return isMissing ? { status: 404, error: 'not_found', reason: 'document not found' } : failure
}
