import { quiet } from '../model/deferred.js'
import { PouchlineError } from '../model/errors.js'
import type { PullPage } from '../model/pull-protocol.js'
import { audit } from './audit.js'
import { concernsAllRequests } from './backoff.js'
import { race } from './bell.js'
import { readCheckpoint, storePage } from './checkpoint.js'
import { grown } from './lessons.js'
import type { Link } from './link.js'
import type { Progress } from './status.js'
import { PAGE_SIZE } from './transport.js'

/** A pushed document that the feed has not echoed after this long is audited. */
const ECHO_MS = 1000

/** A feed that ends sooner than this is not opened again at once. */
const SHORTEST_FEED_MS = 250

/** Catches up, audits, then follows the feed; and again whenever the feed ends or is stopped. */
export class Pull {
  /** How many catch-ups have begun, and how many have ended with their audit. */
  begun = 0
  ended = 0
  /** False until it is known that the server still has the history that unsent edits build on. */
  trusted = false
  /** How many times the server has turned out to have lost history. */
  resets = 0
  progress: Progress | undefined
  /** The documents pushed since the last catch-up began. */
  readonly recent = new Set<string>()
  readonly #link: Link
  #wanted = 0
  #longPolls = false

  constructor(link: Link) {
    this.#link = link
  }

  /** Resolves after a catch-up that began after this call. */
  fresh(signal: AbortSignal): Promise<void> {
    const wanted = (this.#wanted = this.begun + 1)
    this.#link.bell.ring()
    return this.#link.bell.until(() => this.ended >= wanted, signal)
  }

  async run(signal: AbortSignal): Promise<never> {
    const { bell, wakes, transport } = this.#link
    for (;;) {
      const woken = wakes()
      this.begun++
      this.recent.clear()
      await this.#catchUp(signal)
      await audit(this.#link, this.recent, signal)
      this.ended = this.begun
      this.trusted = true
      bell.ring()
      const stopped = (): boolean => this.#wanted > this.ended || wakes() > woken
      if (stopped()) continue
      await race(
        signal,
        (inner) => bell.until(stopped, inner, transport.longestFeed),
        (inner) => this.#untilAuditIsDue(inner),
        (inner) => this.#follow(inner),
      )
    }
  }

  async #catchUp(signal: AbortSignal): Promise<void> {
    const { replica } = this.#link
    let cursor = readCheckpoint(replica)?.cursor
    let next = this.#page(cursor, signal)
    for (;;) {
      const page = await next
      if (page.pending) next = quiet(this.#page(page.cursor, signal))
      if (await this.#store(cursor, page)) {
        if (!page.pending) return
        cursor = page.cursor
      } else {
        cursor = readCheckpoint(replica)?.cursor
        next = this.#page(cursor, signal)
      }
    }
  }

  /** A page that fails may be more than the link or a proxy lets through, so the next is smaller. */
  async #page(cursor: string | undefined, signal: AbortSignal): Promise<PullPage> {
    const { transport, lessons } = this.#link
    try {
      const page = await transport.page(cursor, lessons.page, false, signal)
      lessons.page = grown(lessons.page, PAGE_SIZE)
      return page
    } catch (error) {
      if (!signal.aborted) lessons.page = Math.ceil(lessons.page / 4)
      throw error
    }
  }

  async #store(from: string | undefined, page: PullPage): Promise<boolean> {
    const { replica, backlog, bell } = this.#link
    if (page.reset) [this.trusted, this.resets] = [false, this.resets + 1]
    const stored = await storePage(this.#link, from, page)
    this.trusted ||= stored && !readCheckpoint(replica)?.recheck && backlog.doubted.size === 0
    const done = (this.progress?.done ?? 0) + page.docs.length
    this.progress = page.pending ? { done, total: done + page.pending } : undefined
    bell.ring()
    return stored
  }

  /** Ends quietly when the feed breaks: the catch-up that follows finds out if the server is gone. */
  async #follow(signal: AbortSignal): Promise<void> {
    const { replica, bell, policy } = this.#link
    const opened = policy.runtime.now()
    let cursor = readCheckpoint(replica)?.cursor
    let alive = false
    try {
      for await (const page of this.#pages(() => cursor ?? '', signal)) {
        alive = true
        if (!page) continue
        if (!(await this.#store(cursor, page)) || page.recheck || page.reset) return
        cursor = page.cursor
      }
    } catch (error) {
      if (!isBrokenFeed(error)) throw error
    }
    this.#longPolls ||= !alive
    await bell.until(() => false, signal, opened + SHORTEST_FEED_MS - policy.runtime.now())
  }

  async *#pages(cursor: () => string, signal: AbortSignal): AsyncGenerator<PullPage | undefined> {
    const { transport, policy, lessons } = this.#link
    if (!this.#longPolls) return yield* transport.follow(cursor(), signal)
    for (;;) {
      const asked = policy.runtime.now()
      const page = await transport.page(cursor(), lessons.page, true, signal)
      const news = page.docs.length > 0 || page.cursor !== cursor()
      yield page
      if (!news && policy.runtime.now() - asked < SHORTEST_FEED_MS) return
    }
  }

  async #untilAuditIsDue(signal: AbortSignal): Promise<void> {
    const { bell, backlog, policy } = this.#link
    for (;;) {
      await bell.until(() => backlog.doubted.size > 0 && !this.progress, signal)
      const started = policy.runtime.now()
      await bell.until(() => false, signal, ECHO_MS)
      const [oldest = Infinity] = backlog.doubted.values()
      if (oldest <= started && !this.progress) return
    }
  }
}

function isBrokenFeed(error: unknown): boolean {
  const broken = ['network', 'timeout', 'bad_response', 'server_error']
  return (
    error instanceof PouchlineError && broken.includes(error.code) && !concernsAllRequests(error)
  )
}
