import type { Doc } from '../model/document.js'
import { asPouchlineError, type PouchlineError } from '../model/errors.js'
import type { Equality } from '../query/selector.js'
import { Candidates } from './candidates.js'
import { holdDeliveries } from './delivery.js'
import type { Shown } from './ports.js'
import { closedError } from './store.js'
import { Watchers } from './watchers.js'

/** A running store, as the working set sees it. */
export interface Reader {
  /** Works out the store's state again. */
  refresh(): void
  close(): void
}

/** Every document as the screen should show it. All stores read from here, and only from here. */
export class WorkingSet {
  readonly watchers = new Watchers()
  /** The running stores. */
  readonly readers = new Set<Reader>()
  /** The ids of the documents with an edit that the server has not accepted. */
  readonly pending = new Set<string>()
  /** What follows is read by stores, and written only here. */
  docs = new Map<string, Shown>()
  loaded = false
  closed = false
  error: PouchlineError | undefined
  /** Grows with every change, so that a stopped index knows whether it missed any. */
  version = 0
  /** Grows when all documents are replaced at once. */
  epoch = 0
  readonly #stale = new Set<Reader>()
  #gathering = false
  #candidates: Candidates | undefined

  get(id: string): Shown | undefined {
    return this.docs.get(id)
  }

  /** Every document, tombstones too. */
  bodies(): Doc[] {
    const bodies: Doc[] = []
    for (const { doc } of this.docs.values()) bodies.push(doc)
    return bodies
  }

  /** The documents among which are all that meet the equalities, if that is quick to say. */
  candidates(equalities: readonly Equality[]): readonly Doc[] | undefined {
    return (this.#candidates ??= new Candidates(this.docs)).meeting(equalities)
  }

  /** Takes over the map, and ends `loading` or a failure. */
  load(all: Map<string, Shown>): void {
    this.#replace(all, true)
  }

  /** Back to loading and empty. Running stores fill again at the next `load`. */
  reset(): void {
    this.#replace(new Map(), false)
  }

  /** Gives every store an `error`, until the next `load` or `reset`. */
  fail(error: unknown): void {
    this.error = asPouchlineError(error, 'storage_failed', 'The database could not be read')
    this.refresh(this.readers)
  }

  /** Completes every store. One that has not loaded ends with an error. */
  close(): void {
    holdDeliveries(() => {
      this.closed = true
      this.error ??= closedError()
      for (const reader of this.readers) reader.close()
    })
  }

  /**
   * Changes documents; `undefined` purges one. Each store emits at most once, before this returns.
   * When a subscriber is the caller, values change at once and emissions follow the current one.
   */
  apply(changes: ReadonlyMap<string, Shown | undefined>): void {
    this.version++
    this.#candidates = undefined
    changes.forEach((after, id) => {
      const before = this.docs.get(id)
      if (after) this.docs.set(id, after)
      else this.docs.delete(id)
      if (after?.pending) this.pending.add(id)
      else if (before?.pending) this.pending.delete(id)
      if (this.loaded) this.watchers.notify(id, before, after)
    })
    this.refresh()
  }

  /** Gives each store one new state for all the changes that `work` makes. */
  gather(work: () => void): void {
    holdDeliveries(() => {
      this.#gathering = true
      try {
        work()
      } finally {
        this.#gathering = false
        this.refresh()
      }
    })
  }

  /** Has a store refreshed when the current `apply` has changed all its documents. */
  markStale(reader: Reader): void {
    this.#stale.add(reader)
  }

  /** Refreshes stores together, by default the stale ones, before any of their subscribers hears of it. */
  refresh(readers: Iterable<Reader> = this.#stale): void {
    if (this.#gathering) return void [...readers].forEach((reader) => this.markStale(reader))
    holdDeliveries(() => {
      for (const reader of readers) {
        this.#stale.delete(reader)
        reader.refresh()
      }
    })
  }

  #replace(docs: Map<string, Shown>, loaded: boolean): void {
    if (this.closed) return
    this.docs = docs
    this.loaded = loaded
    this.error = undefined
    this.epoch++
    this.#candidates = undefined
    this.pending.clear()
    docs.forEach((shown, id) => shown.pending && this.pending.add(id))
    this.refresh(this.readers)
  }
}
