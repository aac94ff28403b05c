import { revOf } from '../../model/revision-tree.js'
import type { StoredDoc } from '../backends/backend.js'
import type { Database } from '../database.js'
import { visibleLeaves } from '../documents/read.js'
import { render } from '../documents/render.js'
import { Feed, type FeedPage } from '../feeds/feed.js'
import { follow, untilRefused } from '../feeds/follow.js'
import { jsonText, splice, streamed } from '../http/answers.js'
import { changesQuery, type ChangesQuery, type FeedKind } from './changes-query.js'
import type { DatabaseCall, Routes } from './route.js'

const PAGE = 1000

interface Row {
  readonly seq: string
  readonly text: string
}

/** How one kind of feed is written. `end` gets the members `last_seq` and `pending`. */
interface Format {
  readonly type: string
  readonly open: string
  readonly heartbeat: string
  row(row: Row, isFirst: boolean): string
  end(members: string): string
}

const RESULTS: Format = {
  type: 'application/json',
  open: '{"results":[\n',
  heartbeat: '\n',
  row: ({ text }, isFirst) => (isFirst ? text : `,\n${text}`),
  end: (members) => `\n],${members}}\n`,
}

const FORMATS: Readonly<Record<FeedKind, Format>> = {
  normal: RESULTS,
  longpoll: RESULTS,
  continuous: {
    ...RESULTS,
    open: '',
    row: ({ text }) => `${text}\n`,
    end: (members) => `{${members}}\n`,
  },
  eventsource: {
    type: 'text/event-stream',
    open: '',
    heartbeat: 'event: heartbeat\ndata: \n\n',
    row: ({ text, seq }) => `data: ${text}\nid: "${seq}"\n\n`,
    end: () => '',
  },
}

async function rowOf(
  db: Database,
  query: ChangesQuery,
  page: FeedPage,
  doc: StoredDoc,
): Promise<Row> {
  const { reads } = page.plan
  const leaves = visibleLeaves(doc, reads)
  const [winner] = leaves
  const seq = page.cursorAt(doc.seq)
  const changes = leaves
    .slice(0, query.allLeaves ? undefined : 1)
    .map((leaf) => ({ rev: revOf(leaf) }))
  const text = JSON.stringify({ seq, id: doc.id, changes, deleted: winner?.deleted || undefined })
  if (!query.extras || !winner) return { seq, text }
  return {
    seq,
    text: splice(text, `,"doc":${await render({ db, doc, reads }, winner, query.extras)}`),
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
): AsyncGenerator<string, void> {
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
    let text = ''
    for (const doc of step.docs) text += format.row(await rowOf(db, query, step, doc), sent++ === 0)
    yield text
  }
  yield format.end(ending(last.cursorAt(last.position), last.pending))
}

/** The log is read forwards, and only its last `limit` rows are held. */
async function newestFirst(db: Database, query: ChangesQuery, feed: Feed): Promise<Response> {
  let newest: [FeedPage, StoredDoc][] = []
  let [page, total] = [await feed.next(PAGE), 0]
  for (; ; page = await feed.next(PAGE)) {
    total += page.docs.length
    const added = page.docs.map((doc): [FeedPage, StoredDoc] => [page, doc]).reverse()
    newest = [...added, ...newest].slice(0, query.limit)
    if (page.pending === 0) break
  }
  const rows = await Promise.all(newest.map((entry) => rowOf(db, query, ...entry)))
  const end = ending(rows.at(-1)?.seq ?? page.cursorAt(page.position), total - rows.length)
  return jsonText(`{"results":[${rows.map(({ text }) => text).join()}],${end}}`)
}

async function changes(call: DatabaseCall): Promise<Response> {
  const { db, identity, request, runtime } = call
  const query = await changesQuery(call)
  const feed = new Feed(db, identity, query.start, query.filter)
  if (query.descending) return newestFirst(db, query, feed)
  const first = await feed.next(Math.min(PAGE, query.limit))
  return streamed(chunks(db, query, feed, first), {
    headers: { 'content-type': FORMATS[query.kind].type },
    onEnd: feed.closeWith(request.signal),
    onError: runtime.report,
  })
}

export const changesRoutes: Routes<DatabaseCall> = { '/_changes': { GET: changes, POST: changes } }
