import { encodeId, queryString } from '../couch/address.js'
import { HttpError } from '../couch/http-error.js'
import type { Http } from '../couch/http.js'
import type { Doc } from '../model/document.js'
import type {
  AuditAnswer,
  AuditRequest,
  PullPage,
  PushItem,
  PushRefusal,
  SyncFilter,
} from '../model/pull-protocol.js'

/** One kind of server, as the channel uses it. */
export interface Transport {
  /** True when the server decides who may read what, and refuses a push that would branch. */
  readonly isGateway: boolean
  /** The milliseconds after which a feed gives way to a catch-up, where it cannot tell all. */
  readonly longestFeed?: number | undefined
  /** The page after `cursor`. With `wait`, the server holds the request until there is news. */
  page(
    cursor: string | undefined,
    limit: number,
    wait: boolean,
    signal: AbortSignal,
  ): Promise<PullPage>
  /** Pages as they happen; `undefined` for any other sign of life. */
  follow(cursor: string, signal: AbortSignal): AsyncIterable<PullPage | undefined>
  audit(request: AuditRequest, signal: AbortSignal): Promise<AuditAnswer>
  push(items: readonly PushItem[], signal: AbortSignal): Promise<readonly PushRefusal[]>
  revision(id: string, rev: string, signal: AbortSignal): Promise<Doc | undefined>
  attachment(doc: Doc, name: string, signal: AbortSignal): Promise<Blob | undefined>
}

/** What both transports are made from. */
export interface Endpoint {
  readonly http: Http
  /** The database's URL. */
  readonly url: string
  readonly filter: SyncFilter
  readonly heartbeat: number
}

/** Documents in one page: few enough that storing them does not hold up the screen. */
export const PAGE_SIZE = 2000

/** A feed that is silent for this many heartbeats is dead. */
export const SILENT_HEARTBEATS = 1.5

/** A feed whose first byte takes this long is being buffered on the way. */
export function bufferingLimit(heartbeat: number): number {
  return Math.min(2000, heartbeat * SILENT_HEARTBEATS)
}

/** Turns the server's "not there" and "not for you" into `undefined`. */
export async function ifAvailable<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request
  } catch (error) {
    if (error instanceof HttpError && ['not_found', 'forbidden'].includes(error.code)) return
    throw error
  }
}

export function fetchRevision(
  { http, url }: Endpoint,
  [id, rev]: readonly [string, string],
  signal: AbortSignal,
): Promise<Doc | undefined> {
  const address = `${url}/${encodeId(id)}${queryString({ rev })}`
  return ifAvailable(http.json<Doc>(address, { signal }, (doc) => doc._rev === rev))
}
