import { extrasOf, type Extras } from '../documents/render.js'
import { parseCursor } from '../feeds/cursor.js'
import type { Start } from '../feeds/feed.js'
import { isStored, toFilter, type FeedFilter } from '../feeds/filter.js'
import { bodyPieces, collectJson, parseJson } from '../http/body.js'
import { badRequest } from '../http/errors.js'
import { flagParam, isTextList, jsonParam, toCount } from '../http/values.js'
import { isObject } from '../../model/json.js'
import type { DatabaseCall } from './route.js'

const DEFAULT_INTERVAL = 60_000
/** These differ between the requests of one replication, so they are no part of its filter. */
const OWN_PARAMS =
  /^(since|limit|feed|heartbeat|timeout|style|filter|descending|include_docs|conflicts|attachments|att_encoding_info|seq_interval|_nonce|_)$/

export type FeedKind = 'normal' | 'longpoll' | 'continuous' | 'eventsource'

/** What a request to `_changes` asks for. */
export interface ChangesQuery {
  readonly kind: FeedKind
  readonly start: Start
  readonly filter: FeedFilter
  readonly limit: number
  readonly descending: boolean
  readonly allLeaves: boolean
  /** Present when the rows carry their documents. */
  readonly extras: Extras | undefined
  readonly heartbeat: number | undefined
  readonly timeout: number
}

function kindOf(feed: string | null): FeedKind {
  if (feed === null || feed === 'live') return feed ? 'continuous' : 'normal'
  if (feed === 'normal' || feed === 'longpoll' || feed === 'continuous' || feed === 'eventsource')
    return feed
  throw badRequest('Supported `feed` types: normal, continuous, live, longpoll, eventsource')
}

function startOf(since: string): Start {
  const text = since.replace(/^"(.*)"$/, '$1')
  if (text === 'now') return 'now'
  // Another server's sequence starts over, as when a database has moved here from CouchDB.
  const start = parseCursor(text) ?? (/^\d+-/.test(text) && 'unknown')
  if (!start) throw badRequest("Malformed sequence supplied in 'since' parameter.")
  return start
}

function filterOf(query: URLSearchParams, body: Record<string, unknown>): FeedFilter {
  const filter = query.get('filter') || undefined
  if (filter === '_selector') return toFilter({ selector: body.selector ?? null })
  if (filter === '_doc_ids') {
    const docIds = body.doc_ids ?? jsonParam(query, 'doc_ids')
    if (isTextList(docIds)) return toFilter({ docIds })
    throw badRequest('`doc_ids` filter parameter is not a list of doc ids.')
  }
  const params = Object.fromEntries([...query].filter(([name]) => !OWN_PARAMS.test(name)))
  const checked = toFilter({ filter, params })
  return isStored(checked) ? { ...checked, strict: true } : checked
}

export async function changesQuery({
  request,
  query,
  runtime: { limits },
}: DatabaseCall): Promise<ChangesQuery> {
  const bytes =
    request.method === 'POST' &&
    (await collectJson(bodyPieces(request, limits.requestBytes), limits))
  const body = bytes && bytes.length > 0 ? parseJson(bytes) : {}
  if (!isObject(body)) throw badRequest('Request body must be a JSON object')
  const kind = kindOf(query.get('feed'))
  const descending = flagParam(query, 'descending')
  const beat = query.get('heartbeat')
  const interval =
    beat === 'true' ? DEFAULT_INTERVAL : beat === 'false' ? 0 : toCount(beat, 'heartbeat')
  const heartbeat = interval || undefined
  const since = request.headers.get('last-event-id') ?? query.get('since') ?? '0'
  return {
    kind: descending ? 'normal' : kind,
    start: startOf(descending ? '0' : since),
    filter: filterOf(query, body),
    limit: toCount(query.get('limit'), 'limit') ?? Infinity,
    descending,
    allLeaves: query.get('style') === 'all_docs',
    extras: flagParam(query, 'include_docs') ? extrasOf(query) : undefined,
    heartbeat,
    timeout: heartbeat ? Infinity : (toCount(query.get('timeout'), 'timeout') ?? DEFAULT_INTERVAL),
  }
}
