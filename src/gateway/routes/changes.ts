import { revOf } from '../../model/revision-tree.js'
import type { StoredDoc } from '../backends/backend.js'
import type { Database } from '../database.js'
import { visibleLeaves } from '../documents/read.js'
import { render } from '../documents/render.js'
import { Feed, type FeedPage } from '../feeds/feed.js'
import { follow, untilRefused } from '../feeds/follow.js'
import { readPage } from '../feeds/page.js'
import { streamed } from '../http/answers.js'
import type { Content } from '../http/content.js'
import { changesQuery, type ChangesQuery, type FeedKind } from './changes-query.js'
import type { DatabaseCall, Routes } from './route.js'

const PAGE = 1000

interface Row {
  readonly seq: string
  readonly text: Content
}

/** How one kind of feed is written. `end` gets the members `last_seq` and `pending`. */
interface Format {
  readonly type: string
  readonly open: string
  readonly heartbeat: string
  row(row: Row, isFirst: boolean): Content
  end(members: string): string
}

const RESULTS: Format = {
  type: 'application/json',
  open: '{"results":[\n',
  heartbeat: '\n',
  row: ({ text }, isFirst) => (isFirst ? text : [',\n', text]),
  end: (members) => `\n],${members}}\n`,
}

const FORMATS: Readonly<Record<FeedKind, Format>> = {
  normal: RESULTS,
  longpoll: RESULTS,
  continuous: {
    ...RESULTS,
    open: '',
    row: ({ text }) => [text, '\n'],
    end: (members) => `{${members}}\n`,
  },
  eventsource: {
    type: 'text/event-stream',
    open: '',
    heartbeat: 'event: heartbeat\ndata: \n\n',
    row: ({ text, seq }) => ['data: ', text, `\nid: "${seq}"\n\n`],
    end: () => '',
  },
}

function rowOf(db: Database, query: ChangesQuery, page: FeedPage, doc: StoredDoc): Row {
  const { reads } = page.plan
  const leaves = visibleLeaves(doc, reads)
  const [winner] = leaves
  const seq = page.cursorAt(doc.seq)
  const named = query.allLeaves ? leaves : leaves.slice(0, 1)
  const changes = named.map((leaf) => `{"rev":${JSON.stringify(revOf(leaf))}}`).join()
  const deleted = winner?.deleted ? ',"deleted":true' : ''
  const open = `{"seq":"${seq}","id":${JSON.stringify(doc.id)},"changes":[${changes}]${deleted}`
  if (!query.extras || !winner) return { seq, text: `${open}}` }
  return {
    seq,
    text: [open, ',"doc":', render({ db, doc, reads }, winner, query.extras), '}'],
  }
}

function ending(seq: string, pending: number): string {
  return `"last_seq":"${seq}","pending":${pending}`
}

/** Replicators take an answer shorter than its limit for the end, so pages are joined to fill it. */
async function* chunks(
  db: Database,
  query: ChangesQuery,
  feed: Feed,
  first: FeedPage,
): AsyncGenerator<Content, void> {
  const { kind, heartbeat, timeout } = query
  const format = FORMATS[kind]
  let [sent, last] = [0, first]
  const limit = (): number => Math.min(PAGE, query.limit - sent)
  const waits = (): boolean => kind !== 'normal' && (kind !== 'longpoll' || sent === 0)
  yield format.open
  for await (const step of untilRefused(
    follow(feed, first, { limit, waits, heartbeat, timeout }),
  )) {
    if (step === 'heartbeat') {
      yield format.heartbeat
      continue
    }
    last = step
    yield step.docs.map((doc) => format.row(rowOf(db, query, step, doc), sent++ === 0))
    // An idle feed must not keep its last text alive.
    yield ''
  }
  yield format.end(ending(last.cursorAt(last.position), last.pending))
}

/** The log is read forwards, so this steps back by spans of sequences that each fit one page. */
async function* newestFirst(
  db: Database,
  query: ChangesQuery,
  origin: FeedPage,
  head: number,
): AsyncGenerator<Content, void> {
  const bounds = { limit: PAGE, bytes: db.runtime.limits.pageBytes }
  let [sent, oldest] = [0, head + 1]
  yield RESULTS.open
  for (let [end, span] = [head, PAGE]; end > 0 && sent < query.limit;) {
    const start = Math.max(0, end - span)
    const page = await readPage(db.store, origin.plan, start, { ...bounds, head: end })
    if (page.pending > 0) {
      span = Math.ceil((end - start) / 2)
      continue
    }
    const docs = page.docs.toReversed().slice(0, query.limit - sent)
    yield docs.map((doc) => RESULTS.row(rowOf(db, query, origin, doc), sent++ === 0))
    oldest = docs.at(-1)?.seq ?? oldest
    end = start
    if (page.docs.length < PAGE / 2) span *= 2
  }
  const older = { after: origin.plan.starts, upTo: oldest - 1, limit: PAGE }
  const pending = sent < query.limit ? 0 : await db.store.countLog(older)
  yield RESULTS.end(ending(origin.cursorAt(sent > 0 ? oldest : 0), pending))
}

async function changes(call: DatabaseCall): Promise<Response> {
  const { db, identity, request, runtime } = call
  const query = await changesQuery(call)
  const feed = new Feed(db, identity, query.start, query.filter)
  if (query.descending) {
    const head = await db.store.head()
    return streamed(newestFirst(db, query, await feed.next(0), head), { onError: runtime.report })
  }
  const first = await feed.next(Math.min(PAGE, query.limit))
  return streamed(chunks(db, query, feed, first), {
    headers: { 'content-type': FORMATS[query.kind].type },
    onEnd: feed.closeWith(request.signal),
    onError: runtime.report,
  })
}

export const changesRoutes: Routes<DatabaseCall> = { '/_changes': { GET: changes, POST: changes } }
