import type { PouchlineError } from '../../model/errors.js'
import type { Fallback, FieldKey, OptionalDoc, Shown, ValueAt } from '../field/field-types.js'
import { fieldOf } from '../field/field.js'
import { useSource } from './use-store.js'

/** A field's value, its setter, and why the last value that was set could not be saved. */
export type FieldPair<V, W = V> = [
  value: V,
  setValue: (value: W) => void,
  error: PouchlineError | undefined,
]

/**
 * Binds one field of a document, like `useState`. A text box that shows it keeps its caret and
 * typed text while remote edits arrive. `fallback`, `''` by default, shows while there is no value.
 */
export function useField<T, K extends FieldKey<T>, F extends Fallback<T, K> = ''>(
  store: OptionalDoc<T>,
  key: K,
  fallback: F = '' as F,
): FieldPair<Shown<T, K, F>, ValueAt<T, K>> {
  const field = fieldOf(store, key)
  const { value, error } = useSource(field)
  return [(value ?? fallback) as Shown<T, K, F>, field.set, error]
}
