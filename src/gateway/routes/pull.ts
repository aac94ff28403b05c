import { equalJson } from '../../model/json.js'
import type { AuditRequest } from '../../model/pull-protocol.js'
import { visibleLeaves } from '../documents/read.js'
import { wireLeaves } from '../documents/render.js'
import { audit } from '../feeds/audit.js'
import { parseCursor } from '../feeds/cursor.js'
import { Feed, type FeedPage } from '../feeds/feed.js'
import { toFilter } from '../feeds/filter.js'
import { follow, untilRefused } from '../feeds/follow.js'
import { json, jsonText, splice, streamed } from '../http/answers.js'
import { readObject } from '../http/body.js'
import { badRequest } from '../http/errors.js'
import { toCount, toRevs } from '../http/values.js'
import { getByDigest } from './attachments.js'
import type { DatabaseCall, Routes } from './route.js'

const DEFAULT_LIMIT = 1000
const DEFAULT_TIMEOUT = 60_000

type Steps = AsyncIterable<FeedPage | 'heartbeat'>

/** A `PullPage` on one line. */
function pageText(page: FeedPage, withAccess: boolean): string {
  const { plan, evict, pending } = page
  const head = JSON.stringify({
    cursor: page.cursorAt(page.position),
    pending,
    access: withAccess ? plan.scope.access : undefined,
    recheck: page.recheck || undefined,
    reset: page.reset || undefined,
    evict,
  })
  const docs = page.docs.map((doc) => wireLeaves(visibleLeaves(doc, plan.reads)))
  return splice(head, `,"docs":[${docs.join()}]`)
}

function hasNews({ docs, evict, pending, rescoped }: FeedPage): boolean {
  return docs.length > 0 || evict.length > 0 || pending > 0 || rescoped
}

async function* lines(steps: Steps): AsyncGenerator<string, void> {
  let last: FeedPage | undefined
  for await (const step of untilRefused(steps)) {
    if (step === 'heartbeat') yield '\n'
    else if (!last || last.pending > 0 || hasNews(step)) {
      yield `${pageText(step, !equalJson(last?.plan.scope.access, step.plan.scope.access))}\n`
      last = step
      // An idle feed must not keep its last text alive.
      yield ''
    }
  }
}

async function firstNews(steps: Steps, first: FeedPage): Promise<FeedPage> {
  let page = first
  for await (const step of steps) {
    if (step !== 'heartbeat') page = step
    if (hasNews(page)) break
  }
  return page
}

async function pull({ db, identity, request, runtime }: DatabaseCall): Promise<Response> {
  const body = await readObject(request, runtime.limits)
  const { feed: kind, cursor } = body
  if (kind !== 'normal' && kind !== 'longpoll' && kind !== 'continuous') {
    throw badRequest('`feed` must be normal, longpoll or continuous.')
  }
  if (cursor !== undefined && typeof cursor !== 'string')
    throw badRequest('`cursor` must be a string.')
  const limit = toCount(body.limit, 'limit') || DEFAULT_LIMIT
  const heartbeat = toCount(body.heartbeat, 'heartbeat') || undefined
  const forever = kind === 'continuous' && heartbeat !== undefined
  const timeout = forever ? Infinity : (toCount(body.timeout, 'timeout') ?? DEFAULT_TIMEOUT)
  const parsed = cursor === undefined ? undefined : parseCursor(cursor)
  const start = cursor === undefined ? 'beginning' : parsed?.scopeId ? parsed : 'unknown'

  const feed = new Feed(db, identity, start, toFilter(body.filter))
  const first = await feed.next(limit)
  if (kind === 'normal') return jsonText(pageText(first, true))
  const steps = follow(feed, first, { limit: () => limit, waits: () => true, heartbeat, timeout })
  const onEnd = feed.closeWith(request.signal)
  if (kind === 'continuous') {
    const headers = { 'content-type': 'application/x-ndjson' }
    return streamed(lines(steps), { headers, onEnd, onError: runtime.report })
  }
  return jsonText(pageText(await firstNews(steps, first).finally(onEnd), true))
}

function toAuditRequest({ cursor, docs }: Record<string, unknown>): AuditRequest {
  const malformed = (): Error =>
    badRequest('An audit needs a `cursor`, and `docs` as pairs of an id and its revisions.')
  if (typeof cursor !== 'string' || !Array.isArray(docs)) throw malformed()
  const toPair = (pair: unknown): [string, string[]] => {
    if (!Array.isArray(pair) || typeof pair[0] !== 'string') throw malformed()
    return [pair[0], toRevs(pair[1])]
  }
  return { cursor, docs: docs.map(toPair) }
}

export const pullRoutes: Routes<DatabaseCall> = {
  '/_pouchline/changes': { POST: pull },
  '/_pouchline/audit': {
    async POST({ db, member, request, runtime }) {
      const body = await readObject(request, runtime.limits)
      return json(await audit(db, member.name, toAuditRequest(body)))
    },
  },
  '/_pouchline/attachment': { GET: getByDigest },
}
