import { useCallback, useDebugValue, useSyncExternalStore } from 'react'
import type { Store } from '../../stores/store.js'
import { follow, type OptionalStore, type Source, sourceOf } from '../source.js'

/** Each suspended store's wait. One that failed stays, since its database is closed for good. */
const waits = new WeakMap<object, unknown>()

export function useSource<S>(source: Source<S>): S {
  const state = useSyncExternalStore(
    useCallback((changed: () => void) => follow(source, changed), [source]),
    () => source.value,
    () => source.initial,
  )
  useDebugValue(state)
  return state
}

/** The store's current state. The component renders again when that changes. */
export function useStore<S>(store: Store<S>): S
/** With no store, the state is `undefined`. */
export function useStore<S>(store: OptionalStore<S>): S | undefined
export function useStore<S>(store: OptionalStore<S>): S | undefined {
  return useSource(sourceOf(store))
}

/**
 * Like `useStore`, but suspends while the store loads. A server has nothing to wait for, so there
 * and during hydration it gives the loading state.
 */
export function useSuspenseStore<S extends { readonly loading: boolean }>(store: Store<S>): S {
  const source = sourceOf(store) as Source<S>
  const state = useSyncExternalStore(
    useCallback((changed: () => void) => follow(source, changed), [source]),
    () => source.value,
    () => undefined,
  )
  if (!state?.loading) return state ?? source.initial
  if (!waits.has(store)) {
    const failed = (error: unknown): unknown => waits.set(store, error)
    waits.set(
      store,
      store.ready.then(() => waits.delete(store), failed),
    )
  }
  throw waits.get(store)
}
