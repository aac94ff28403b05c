import { EVERYTHING, type Touched } from '../backend.js'
import { NEWS_KEPT, newsKey, type News } from './append.js'
import { finish } from './draft.js'
import { EMPTY_LIST, pageKey, type Entry, type List, type ListPage } from './list.js'
import { unavailable } from './server.js'
import type { SharedState, Snapshot } from './state.js'

/** The entries and page names that stay in memory, over all lists of a database. */
const CACHE_WEIGHT = 200_000
const ATTEMPTS = 10

/** A page does not belong with the root that named it, since a batch is being written. */
class Torn extends Error {}

function weightOf({ pages, tail }: List): number {
  return 2 + pages.length + tail.length
}

function touchedIn(keys: readonly string[]): Touched {
  const touched = { channel: new Set([EVERYTHING]), holder: new Set<string>() }
  for (const key of keys) {
    const [kind, name] = JSON.parse(key) as [keyof typeof touched, string]
    touched[kind].add(name)
  }
  return { channels: touched.channel, holders: touched.holder }
}

/** Reads the lists of a log. A root is cached until a batch names it, so it is never behind `seen`. */
export class Lists {
  readonly #state: SharedState
  readonly #onCommit: (touched: Touched) => void
  readonly #roots = new Map<string, { root: Promise<List>; weight: number }>()
  #weight = 0
  #seen: Snapshot
  #advancing: Promise<void> = Promise.resolve()

  constructor(state: SharedState, onCommit: (touched: Touched) => void) {
    this.#state = state
    this.#onCommit = onCommit
    this.#seen = state.now
  }

  /** The state that readers may rely on. */
  get seen(): Snapshot {
    return this.#seen
  }

  /** Moves `seen` up to the state, and wakes the feeds that this concerns. It never rejects. */
  advance(): Promise<void> {
    return (this.#advancing = this.#advancing.then(async () => {
      const [from, to] = [this.#seen, this.#state.now]
      const keys = await this.#changedIn(from.batch, to.batch).catch(() => undefined)
      for (const key of keys ?? [...this.#roots.keys()]) this.#forget(key)
      this.#seen = to
      const everyone = !keys || from.generation !== to.generation || this.#state.signal.aborted
      if (everyone || keys.length > 0) this.#onCommit({ ...touchedIn(keys ?? []), everyone })
    }))
  }

  root(key: string): Promise<List> {
    const cached = this.#roots.get(key)
    if (cached) return cached.root
    const root = this.#state.table.read<List>(key).then((list) => list ?? EMPTY_LIST)
    const entry = { root, weight: 0 }
    this.#roots.set(key, entry)
    root.then(
      (list) => {
        if (this.#roots.get(key) !== entry) return
        this.#weight += entry.weight = weightOf(list)
        for (const oldest of this.#roots.keys()) {
          if (this.#weight <= CACHE_WEIGHT) break
          this.#forget(oldest)
        }
      },
      () => this.#forget(key),
    )
    return root
  }

  /**
   * The entries of one page, or of the tail. A page may be newer than its root, and so lack the
   * entries that have moved past the head, unless `exact` is set. Call it inside `whole`.
   */
  async page(key: string, list: List, index: number, exact = false): Promise<readonly Entry[]> {
    const ref = list.pages[index]
    if (!ref) return list.tail
    const [last, , batch] = ref
    const page = await this.#state.table.read<ListPage>(pageKey(key, last))
    if (!page || page.batch < batch || (exact && page.batch > batch)) {
      this.#forget(key)
      throw new Torn()
    }
    const before = list.pages[index - 1]?.[0] ?? 0
    return page.entries.filter(([seq]) => seq > before)
  }

  /** Every entry of a list. Call it inside `whole`. */
  async all(key: string, exact = false): Promise<Entry[]> {
    const list = await this.root(key)
    const pages = list.pages.map((_, index) => this.page(key, list, index, exact))
    return [...(await Promise.all(pages)), list.tail].flat()
  }

  /** Runs a read, and again if it met a batch half written, after helping to finish that. */
  async whole<T>(read: () => Promise<T>): Promise<T> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      try {
        return await read()
      } catch (error) {
        if (!(error instanceof Torn)) throw error
        await finish(this.#state, await this.#state.refresh())
      }
    }
    throw unavailable(
      `A list in ${this.#state.table.path} kept changing, or is damaged. If this lasts, delete that database, and it is built again.`,
    )
  }

  async #changedIn(after: number, upTo: number): Promise<string[] | undefined> {
    if (upTo - after > NEWS_KEPT || upTo < after) return undefined
    const batches = Array.from({ length: upTo - after }, (_, index) => after + index + 1)
    const news = await Promise.all(batches.map((one) => this.#state.table.read<News>(newsKey(one))))
    const complete = news.every((one, index) => one?.batch === batches[index])
    return complete ? news.flatMap((one) => one?.lists ?? []) : undefined
  }

  #forget(key: string): void {
    this.#weight -= this.#roots.get(key)?.weight ?? 0
    this.#roots.delete(key)
  }
}
