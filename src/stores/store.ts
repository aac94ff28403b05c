import { Observable, type Subscriber, type TeardownLogic } from 'rxjs'
import { PouchlineError } from '../model/errors.js'
import { deliver, holdDeliveries } from './delivery.js'

/** How long a store keeps running unused, so that a remount or a new page finds it loaded. */
const LINGER_MS = 1000

/** Where a store's states come from. */
export interface StateSource<S> {
  first(): S
  read(): S
  /** Sends the current state at once, then each later one. */
  listen(subscriber: Subscriber<S>): TeardownLogic
  ready(): Promise<S>
}

/** Live state: an RxJS `Observable` that emits its current state on subscription. */
export class Store<S> extends Observable<S> {
  readonly #source: StateSource<S>
  #parts: WeakMap<object, unknown> | undefined

  constructor(source: StateSource<S>) {
    super((subscriber) => source.listen(subscriber))
    this.#source = source
  }

  /** Keeps Vue from wrapping a store in a proxy, which could not reach its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Store'
  }

  /** The current state. It is the same object until something changes. */
  get value(): S {
    return this.#source.read()
  }

  /** The state before anything has loaded, which is what a server renders. It starts nothing. */
  get initial(): S {
    return this.#source.first()
  }

  /** Starts the store, and promises its state once it has loaded or failed. */
  get ready(): Promise<S> {
    return this.#source.ready()
  }

  /** A store of one part of the state. Arrays and plain objects are compared one level deep. */
  select<P>(pick: (state: S) => P): Store<P> {
    const parts = (this.#parts ??= new WeakMap())
    if (!parts.has(pick)) parts.set(pick, new Store(partOf(this, pick)))
    return parts.get(pick) as Store<P>
  }
}

/** True for equal values, and for arrays or plain objects whose members are identical. */
export function sameMembers(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, at) => item === b[at])
  }
  if (!isPlain(a) || !isPlain(b)) return false
  const keys = Object.keys(a)
  return keys.length === Object.keys(b).length && keys.every((key) => key in b && a[key] === b[key])
}

function isPlain(value: unknown): value is Record<string, unknown> {
  return !!value && Object.getPrototypeOf(value) === Object.prototype
}

function partOf<S, P>(whole: Store<S>, pick: (state: S) => P): StateSource<P> {
  let last: { readonly state: S; readonly part: P } | undefined
  let first: [P] | undefined
  const read = (): P => {
    const state = whole.value
    if (last && Object.is(last.state, state)) return last.part
    const part = pick(state)
    last = { state, part: last && sameMembers(last.part, part) ? last.part : part }
    return last.part
  }
  return {
    first: () => (first ??= [pick(whole.initial)])[0],
    read,
    ready: () => whole.ready.then(read),
    listen(subscriber) {
      let sent: unknown = subscriber
      const next = (): void => {
        try {
          const part = read()
          if (!Object.is(part, sent)) subscriber.next((sent = part))
        } catch (thrown) {
          subscriber.error(thrown)
        }
      }
      return whole.subscribe({
        next,
        error: (thrown) => subscriber.error(thrown),
        complete: () => subscriber.complete(),
      })
    },
  }
}

/** Holds a state and its subscribers, and runs `start` for as long as anyone uses them. */
export class StateCell<S> implements StateSource<S> {
  readonly first: () => S
  #state: S
  readonly #loaded: (state: S) => boolean
  readonly #start: (() => () => void) | undefined
  readonly #subscribers = new Set<Subscriber<S>>()
  #stop: (() => void) | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  #closed = false

  constructor(initial: S, loaded: (state: S) => boolean, start?: () => () => void) {
    this.first = () => initial
    this.#state = initial
    this.#loaded = loaded
    this.#start = start
  }

  set(state: S): void {
    if (this.#closed || Object.is(state, this.#state)) return
    this.#state = state
    this.#tell((subscriber) => subscriber.next(state))
  }

  /** Completes the stream. The last state stays readable. */
  close(): void {
    this.#closed = true
    this.#tell((subscriber) => subscriber.complete())
    this.#halt()
  }

  read(): S {
    this.#run()
    this.#linger()
    return this.#state
  }

  listen(subscriber: Subscriber<S>): TeardownLogic {
    holdDeliveries(() => {
      this.#run()
      const closed = this.#closed
      this.#subscribers.add(subscriber)
      subscriber.next(this.#state)
      if (closed) subscriber.complete()
    })
    return () => {
      this.#subscribers.delete(subscriber)
      this.#linger()
    }
  }

  ready(): Promise<S> {
    return new Promise((resolve, reject) => {
      const loaded = new Observable<S>((subscriber) => this.listen(subscriber)).subscribe({
        next: (state) => {
          if (!this.#loaded(state)) return
          resolve(state)
          queueMicrotask(() => loaded.unsubscribe())
        },
        complete: () => reject(closedError()),
      })
    })
  }

  /** The audience is fixed now, since a later subscriber starts from a later state. */
  #tell(send: (subscriber: Subscriber<S>) => void): void {
    if (this.#subscribers.size === 0) return
    const audience = [...this.#subscribers]
    deliver(() => audience.forEach(send))
  }

  #run(): void {
    clearTimeout(this.#timer)
    if (this.#stop || this.#closed) return
    this.#stop = this.#start?.()
    if (this.#closed) this.#halt()
  }

  #linger(): void {
    if (!this.#stop || this.#subscribers.size > 0) return
    this.#timer = setTimeout(() => this.#halt(), LINGER_MS)
    ;(this.#timer as { unref?: () => void }).unref?.()
  }

  #halt(): void {
    clearTimeout(this.#timer)
    this.#stop?.()
    this.#stop = undefined
  }
}

/** What a store reports when its database closed before it could load. */
export function closedError(): PouchlineError {
  return new PouchlineError('closed', 'The database is closed. Open it again with createDatabase.')
}

/** A store whose owner sets its state. `ready` waits for a state that is `loaded`. */
export function stateStore<S>(
  initial: S,
  loaded: (state: S) => boolean = (): boolean => true,
): { store: Store<S>; set(next: S): void; close(): void } {
  const cell = new StateCell(initial, loaded)
  return { store: new Store(cell), set: (next) => cell.set(next), close: () => cell.close() }
}
