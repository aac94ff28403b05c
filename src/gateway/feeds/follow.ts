import { HttpError } from '../http/errors.js'
import { nextTurn } from '../turns.js'
import type { Feed, FeedPage } from './feed.js'

/** A faster heartbeat would only keep the gateway busy. */
const SHORTEST_HEARTBEAT = 10

export interface Following {
  /** The most documents in the next page. */
  limit(): number
  /** Whether to wait for more once the feed has caught up. */
  waits(): boolean
  readonly heartbeat: number | undefined
  /** The feed ends after this long without a document. */
  readonly timeout: number
}

/** Yields `first`, then each further page, and `'heartbeat'` whenever one is due. */
export async function* follow(
  feed: Feed,
  first: FeedPage,
  { limit, waits, heartbeat, timeout }: Following,
): AsyncGenerator<FeedPage | 'heartbeat', void> {
  const interval = Math.max(heartbeat ?? Infinity, SHORTEST_HEARTBEAT)
  // Intervals are real time: a simulated clock that stands still must not hold a feed open.
  let deadline = performance.now() + timeout
  let beat = performance.now() + interval
  for (let page = first; ; page = await feed.next(limit())) {
    yield page
    if (page.docs.length > 0) deadline = performance.now() + timeout
    if (limit() <= 0 || feed.closed || (page.pending === 0 && !waits())) return
    if (page.pending > 0 && page.docs.length === 0) await nextTurn()
    do {
      if (feed.closed || (page.pending === 0 && performance.now() >= deadline)) return
      if (performance.now() < beat) continue
      yield 'heartbeat'
      beat = performance.now() + interval
    } while (page.pending === 0 && !(await feed.wait(Math.min(deadline, beat) - performance.now())))
  }
}

/** A stream cannot change its status. It ends instead, and the next request is told why. */
export async function* untilRefused<T>(steps: AsyncIterable<T>): AsyncGenerator<T, void> {
  try {
    yield* steps
  } catch (error) {
    if (!(error instanceof HttpError)) throw error
  }
}
