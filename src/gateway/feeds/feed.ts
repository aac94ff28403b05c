import { ownChannels } from '../../rules/channels.js'
import { admit } from '../access.js'
import type { Identity } from '../accounts/identity.js'
import type { Database } from '../database.js'
import { DESIGNS } from '../documents/indexing.js'
import { pin, screensOf } from '../functions/filters.js'
import {
  formatCursor,
  isInHistory,
  renew,
  resolveCursor,
  saveScope,
  type Cursor,
  type SavedScope,
} from './cursor.js'
import { isStored, type FeedFilter } from './filter.js'
import { planOf, readPage, type Page, type Plan } from './page.js'
import { adjust, freshScope, type Demand, type Place } from './scope.js'
import { Watch } from './watch.js'
import { accessTopic, accountTopic, channelTopic, holderTopic } from './wakeups.js'

/** Where a feed begins. `unknown` is a cursor that could not be read. */
export type Start = Cursor | 'beginning' | 'now' | 'unknown'

export interface FeedPage extends Page {
  readonly plan: Plan
  /** The cursor of this page's scope at a position. */
  cursorAt(position: number): string
  /** The scope is not the one of the cursor before. */
  readonly rescoped: boolean
  readonly recheck: boolean
  readonly reset: boolean
}

/** One reader's way through the changes of a database. Each page is read with present access. */
export class Feed {
  readonly #db: Database
  readonly #filter: FeedFilter
  readonly #start: Start
  readonly #watch: Watch
  #identity: Identity
  #state: { saved: SavedScope; plan: Plan; position: number } | undefined

  constructor(db: Database, identity: Identity, start: Start, filter: FeedFilter) {
    this.#db = db
    this.#identity = identity
    this.#start = start
    this.#filter = filter
    this.#watch = new Watch(db.runtime.wakeups)
  }

  get closed(): boolean {
    return this.#watch.closed
  }

  /** Throws an `HttpError` once the user's session or membership is over. */
  async next(limit: number): Promise<FeedPage> {
    const db = this.#db
    this.#watch.clear()
    // The head is read before access is, so nothing written after a revocation is sent.
    const head = await db.store.head()
    this.#identity = await this.#identity.refresh()
    const member = await admit(db, this.#identity)
    const pinned = await pin(db, member, this.#filter)
    const demand = {
      member,
      filter: pinned?.filter ?? this.#filter,
      generation: db.generation,
      head,
    }
    const state = this.#state
    const from = state
      ? { saved: state.saved, scope: state.plan.scope, position: state.position, reset: false }
      : await this.#begin(demand)
    const { scope, position, recheck } = adjust(from, demand)
    const kept = scope === from.scope ? from.saved : undefined
    const saved = await (kept ? renew(db, kept) : saveScope(db, scope))
    const plan = kept && state ? state.plan : planOf(scope, await screensOf(db, scope, pinned))
    const bounds = { head, limit, bytes: db.runtime.limits.pageBytes }
    const page = await readPage(db.store, plan, position, bounds)
    this.#state = { saved, plan, position: page.position }
    return {
      ...page,
      plan,
      cursorAt: (at) => formatCursor(db, at, saved.id),
      rescoped: !kept,
      recheck: recheck || from.reset,
      reset: from.reset,
    }
  }

  /** True when there may be another page, and false when `ms` passed or the feed closed. */
  async wait(ms: number): Promise<boolean> {
    const { name: db, runtime } = this.#db
    const { name, roles, session } = this.#identity
    this.#watch.follow([
      accessTopic(db),
      ...(isStored(this.#filter) ? [channelTopic(db, DESIGNS)] : []),
      ...(name === null ? [] : [accountTopic(name)]),
      ...ownChannels(name, roles).map((holder) => holderTopic(db, holder)),
      ...(this.#state?.plan.scope.channels ?? []).map((channel) => channelTopic(db, channel)),
    ])
    const lifeLeft = (): number => (session?.expiresAt ?? Infinity) - runtime.now()
    const bounded = lifeLeft() < ms
    const woken = await this.#watch.wait(Math.min(ms, lifeLeft()))
    return !this.closed && (woken || bounded || lifeLeft() <= 0)
  }

  /** Closes the feed when its reader leaves, and gives the function that closes it sooner. */
  closeWith(signal: AbortSignal): () => void {
    const close = (): void => {
      signal.removeEventListener('abort', close)
      this.#watch.close()
    }
    signal.addEventListener('abort', close)
    if (signal.aborted) close()
    return close
  }

  async #begin(demand: Demand): Promise<Place & { saved?: SavedScope; reset: boolean }> {
    const [db, start] = [this.#db, this.#start]
    const scope = freshScope(demand)
    if (start === 'now') {
      return { scope, position: await db.store.latest(scope.channels), reset: false }
    }
    if (typeof start === 'string') return { scope, position: 0, reset: start === 'unknown' }
    if (!start.scopeId && (await isInHistory(db, start))) {
      return { scope, position: start.position, reset: false }
    }
    const place = await resolveCursor(db, demand.member.name, start)
    return place ? { ...place, reset: false } : { scope, position: 0, reset: true }
  }
}
