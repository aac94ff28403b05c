import { HttpError } from '../http/errors.js'
import { pacer } from '../turns.js'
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

/**
 * Yields `first`, then each further page, and `'heartbeat'` whenever one is due. A page is emptied
 * once the next step is asked for, since a suspended generator keeps whatever it last held.
 */
export async function* follow(
  feed: Feed,
  first: FeedPage,
  { limit, waits, heartbeat, timeout }: Following,
): AsyncGenerator<FeedPage | 'heartbeat', void> {
  const interval = Math.max(heartbeat ?? Infinity, SHORTEST_HEARTBEAT)
  // Intervals are real time: a simulated clock that stands still must not hold a feed open.
  let deadline = performance.now() + timeout
  let beat = performance.now() + interval
  const pace = pacer()
  for (let page = first; ; page = await feed.next(limit())) {
    yield page
    const delivered = page.docs.splice(0).length
    if (delivered > 0) deadline = performance.now() + timeout
    if (limit() <= 0 || feed.closed || (page.pending === 0 && !waits())) return
    if (page.pending > 0) await pace()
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
