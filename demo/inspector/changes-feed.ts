import type { Doc } from 'pouchline'
import {
  catchError,
  fromEvent,
  NEVER,
  Observable,
  of,
  race,
  repeat,
  startWith,
  switchMap,
  timer,
} from 'rxjs'
import type { List, Todo } from '../apps/shared/rules.js'
import type { GatewayLink } from '../devices/device.js'
import { ask } from '../gateway/ask.js'
import { INSPECTOR } from '../settings.js'

/** One line of CouchDB's `_changes`, with its document. */
interface Change {
  readonly seq: string
  readonly id: string
  readonly deleted?: true
  readonly doc: Doc<List | Todo>
}

export interface FeedRow extends Change {
  /** The users who may read the document. A tombstone does not say. */
  readonly readers: readonly string[]
}

export interface Feed {
  readonly reachable: boolean
  /** Newest first. */
  readonly rows: readonly FeedRow[]
}

const KEPT_ROWS = 30
const RETRY_MS = 3000

/** The newest changes on the gateway, live. */
export function followChanges(gateway: GatewayLink): Observable<Feed> {
  let rows: readonly FeedRow[] = []
  const connection = new Observable<Feed>((subscriber) => {
    const stop = new AbortController()
    const show = (next: readonly FeedRow[]): void =>
      subscriber.next({ reachable: true, rows: (rows = next) })
    readFeed(gateway, show, stop.signal).then(
      () => subscriber.complete(),
      (error: unknown) => subscriber.error(error),
    )
    return () => stop.abort()
  })
  const pause = race(timer(RETRY_MS), fromEvent(window, 'online'))
  const lasting = connection.pipe(
    catchError(() => of({ reachable: false, rows })),
    repeat({ delay: () => pause }),
  )
  // A browser opens six connections to a host, so hidden tabs give theirs up.
  return fromEvent(document, 'visibilitychange').pipe(
    startWith(undefined),
    switchMap(() => (document.hidden ? NEVER : lasting)),
  )
}

async function readFeed(
  gateway: GatewayLink,
  show: (rows: readonly FeedRow[]) => void,
  signal: AbortSignal,
): Promise<void> {
  const changes = (query: string, body?: object): Promise<Response> =>
    ask(gateway, `_changes?include_docs=true&${query}`, { user: INSPECTOR, body, signal })
  const page = async (
    query: string,
    body?: object,
  ): Promise<{ results: Change[]; last_seq: string }> => (await changes(query, body)).json()

  const members = new Map<string, readonly string[]>()
  const toRow = (change: Change): FeedRow => {
    const { doc } = change
    if (doc.type === 'list') members.set(doc._id, doc.members)
    return { ...change, readers: members.get(doc.type === 'todo' ? doc.list : doc._id) ?? [] }
  }

  const { last_seq: since } = await page('since=now')
  const lists = await page('filter=_selector', { selector: { type: 'list' } })
  lists.results.forEach(toRow)
  let rows = (await page(`descending=true&limit=${KEPT_ROWS}`)).results.map(toRow)
  show(rows)

  const live = await changes(`feed=continuous&heartbeat=20000&since=${encodeURIComponent(since)}`)
  for await (const lines of linesOf(live)) {
    const known = new Set(rows.map(keyOf))
    const fresh = lines
      .map((line) => JSON.parse(line) as Change)
      .filter((change) => change.doc && !known.has(keyOf(change)))
    if (fresh.length === 0) continue
    show((rows = [...fresh.map(toRow).reverse(), ...rows].slice(0, KEPT_ROWS)))
  }
}

export function keyOf({ id, doc }: Change): string {
  return `${id} ${doc._rev}`
}

/** The whole lines of each chunk, without heartbeats. */
async function* linesOf(response: Response): AsyncGenerator<string[]> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader()
  let rest = ''
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = (rest + chunk.value).split('\n')
    rest = lines.pop() ?? ''
    yield lines.filter(Boolean)
  }
}
