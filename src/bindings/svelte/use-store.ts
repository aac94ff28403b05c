import { createSubscriber } from 'svelte/reactivity'
import type { Store } from '../../stores/store.js'
import { isServer } from '../app-database.js'
import { follow, type OptionalStore, type Source, sourceOf } from '../source.js'

/** A value, or a function that gives it and may read runes. */
export type MaybeGetter<V> = V | (() => V)

/** A reactive value, for templates, `$derived` and `$effect`. */
export interface Current<S> {
  readonly current: S
}

const subscribers = new WeakMap<object, () => void>()

export function valueOf<V>(given: MaybeGetter<V>): V {
  return typeof given === 'function' ? (given as () => V)() : given
}

/** The source's state. An effect that reads it runs again when it changes. */
export function track<S>(source: Source<S>): S {
  if (isServer()) return source.initial
  const subscribe = subscribers.get(source) ?? createSubscriber((update) => follow(source, update))
  subscribers.set(source, subscribe)
  subscribe()
  return source.value
}

/** The store's state as `current`. Pass a function to follow props or `$state`. */
export function useStore<S>(store: MaybeGetter<Store<S>>): Current<S>
/** With no store, the state is `undefined`. */
export function useStore<S>(store: MaybeGetter<OptionalStore<S>>): Current<S | undefined>
export function useStore<S>(store: MaybeGetter<OptionalStore<S>>): Current<S | undefined> {
  return {
    get current() {
      return track(sourceOf(valueOf(store)))
    },
  }
}
