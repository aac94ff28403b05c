import { ValidationError } from '../model/errors.js'
import type { Store } from '../stores/store.js'

/** What a binding follows: a store, or one field of a document. */
export interface Source<S> {
  readonly value: S
  readonly initial: S
  subscribe(observer: { next(): void; error(): void }): { unsubscribe(): void }
}

/** A store by its shape, since the type of a Vue `ref` drops a class's private members. */
export type StoreShape<S> = Pick<Store<S>, 'value' | 'initial' | 'subscribe'>

/** A store, or none for as long as the app has nothing to show. */
export type OptionalStore<S> = StoreShape<S> | null | undefined

const NO_SOURCE: Source<undefined> = {
  value: undefined,
  initial: undefined,
  subscribe: () => ({ unsubscribe: () => undefined }),
}

/** Checks what the app gave to `useStore`. */
export function sourceOf<S>(store: OptionalStore<S>): Source<S | undefined> {
  if (store === null || store === undefined) return NO_SOURCE
  if (typeof store.subscribe === 'function' && 'initial' in store) return store
  const message = 'useStore needs a store, such as db.doc(id) or db.sync.status, and not its value.'
  throw new ValidationError('invalid_option', message, { path: 'store' })
}

/**
 * Calls `changed` after each later state, until the returned function is called. A `select` that
 * throws counts as a change: reading it then throws in the component, where the framework reports it.
 */
export function follow(source: Source<unknown>, changed: () => void): () => void {
  let started = false
  const next = (): unknown => started && changed()
  const subscription = source.subscribe({ next, error: next })
  started = true
  return () => subscription.unsubscribe()
}
