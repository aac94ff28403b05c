import { computed, type ComputedRef, type MaybeRefOrGetter, type Ref, toValue } from 'vue'
import type { PouchlineError } from '../../model/errors.js'
import type { Fallback, FieldKey, OptionalDoc, Shown } from '../field/field-types.js'
import { type Field, fieldOf } from '../field/field.js'
import { useSource } from './use-store.js'

/** A field's value, for `v-model`. */
export interface FieldRef<V> extends Ref<V> {
  /** Why the last value that was set could not be saved. */
  readonly error: ComputedRef<PouchlineError | undefined>
}

/**
 * Binds one field of a document, for `v-model`. A text box that shows it keeps its caret and typed
 * text while remote edits arrive. `fallback`, `''` by default, shows while there is no value.
 */
export function useField<T, K extends FieldKey<T>, F extends Fallback<T, K> = ''>(
  store: MaybeRefOrGetter<OptionalDoc<T>>,
  key: MaybeRefOrGetter<K>,
  fallback: F = '' as F,
): FieldRef<Shown<T, K, F>> {
  const field = (): Field => fieldOf(toValue(store), toValue(key))
  const state = useSource(field)
  const value = computed({
    get: () => (state.value.value ?? fallback) as Shown<T, K, F>,
    set: (next) => field().set(next),
  })
  return Object.assign(value, { error: computed(() => state.value.error) })
}
