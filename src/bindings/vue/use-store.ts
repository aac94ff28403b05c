import {
  computed,
  getCurrentInstance,
  hasInjectionContext,
  inject,
  type MaybeRefOrGetter,
  onMounted,
  shallowRef,
  type ShallowRef,
  ssrContextKey,
  toValue,
  watch,
} from 'vue'
import { follow, type OptionalStore, type Source, sourceOf, type StoreShape } from '../source.js'

/** The state of the source that a getter gives. It is followed until the scope ends. */
export function useSource<S>(getSource: () => Source<S>): ShallowRef<S> {
  const onServer = hasInjectionContext() && inject(ssrContextKey, null) !== null
  if (onServer) return shallowRef(getSource().initial)
  // A component has an element this early only when it takes over one from the server.
  const instance = getCurrentInstance()
  const hydrating = shallowRef(Boolean(instance?.vnode.el && !instance.isMounted))
  if (hydrating.value) onMounted(() => (hydrating.value = false))
  const state = shallowRef(getSource().initial) as ShallowRef<S>
  const changes = shallowRef(0)
  const source = computed(getSource)
  const sync = { immediate: true, flush: 'sync' } as const
  watch(source, (now, _last, onCleanup) => onCleanup(follow(now, () => changes.value++)), sync)
  // Reading inside a watcher sends what a `select` throws to the app's error handler.
  watch(
    [source, hydrating, changes],
    ([now, early]) => (state.value = early ? now.initial : now.value),
    sync,
  )
  return state
}

/** A shallow ref of the store's state. It follows a ref or getter, and stops with its scope. */
export function useStore<S>(store: MaybeRefOrGetter<StoreShape<S>>): Readonly<ShallowRef<S>>
/** With no store, the state is `undefined`. */
export function useStore<S>(
  store: MaybeRefOrGetter<OptionalStore<S>>,
): Readonly<ShallowRef<S | undefined>>
export function useStore<S>(
  store: MaybeRefOrGetter<OptionalStore<S>>,
): Readonly<ShallowRef<S | undefined>> {
  return useSource(() => sourceOf(toValue(store)))
}
