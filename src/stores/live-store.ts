import { asPouchlineError, type PouchlineError } from '../model/errors.js'
import { sameMembers, StateCell, Store } from './store.js'
import type { Reader, WorkingSet } from './working-set.js'

/** What the state of every store over documents has. */
export interface LiveState {
  /** True until the first answer. */
  readonly loading: boolean
  /** Why there is no current answer. The store goes on, and recovers if the cause goes away. */
  readonly error: PouchlineError | undefined
  /** True while the store shows an edit that the server has not accepted. */
  readonly pending: boolean
}

/** The part of a state that a query works out. */
export type Answer<S> = Omit<S, 'loading' | 'error'>

/** A query while its store runs. */
export interface Running<A> {
  /** Gives `undefined` while loading. It may throw. */
  read(): A | undefined
  stop(): void
}

/** Starts a query, which marks the reader stale whenever its answer may have changed. */
export type Query<A> = (reader: Reader) => Running<A>

/** The query of a call with bad parameters. */
export function failing(thrown: unknown): Query<never> {
  return () => ({
    read(): never {
      throw thrown
    },
    stop: () => undefined,
  })
}

/** A store of a query's answers. `empty` stands in while there is none. */
export function liveStore<S extends LiveState>(
  set: WorkingSet,
  empty: Answer<S>,
  query: Query<Answer<S>>,
): Store<S> {
  let state = Object.freeze({ loading: true, error: undefined, ...empty }) as S
  const stateOf = (running: Running<Answer<S>>): S => {
    try {
      const answer = running.read()
      return { loading: !answer && !set.error, error: set.error, ...(answer ?? empty) } as S
    } catch (thrown) {
      const error = asPouchlineError(thrown, 'callback_failed', 'The query failed')
      const repeated = error.message === state.error?.message
      return { loading: false, error: repeated ? state.error : error, ...empty } as S
    }
  }
  const start = (): (() => void) => {
    // The reader holds the store, so that equal calls find it for as long as it runs.
    const reader: Reader & { store: object } = {
      store,
      refresh() {
        const next = stateOf(running)
        if (!sameMembers(next, state)) cell.set((state = Object.freeze(next)))
      },
      close() {
        if (state.loading) reader.refresh()
        cell.close()
      },
    }
    const running = query(reader)
    set.readers.add(reader)
    set.markStale(reader)
    set.refresh()
    if (set.closed) cell.close()
    return () => {
      set.readers.delete(reader)
      running.stop()
    }
  }
  const cell: StateCell<S> = new StateCell(state, ({ loading }) => !loading, start)
  const store = new Store(cell)
  return store
}
