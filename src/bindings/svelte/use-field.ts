import type { PouchlineError } from '../../model/errors.js'
import { focusedBox } from '../field/caret.js'
import type { Fallback, FieldKey, OptionalDoc, Shown } from '../field/field-types.js'
import { type Field, fieldOf } from '../field/field.js'
import { type MaybeGetter, track, valueOf } from './use-store.js'

/** A field of a document, for `bind:value={field.current}`. */
export interface BoundField<V> {
  current: V
  /** Why the last value that was set could not be saved. */
  readonly error: PouchlineError | undefined
}

/**
 * Binds one field of a document, for `bind:`. A text box that shows it keeps its caret and typed
 * text while remote edits arrive. `fallback`, `''` by default, shows while there is no value.
 */
export function useField<T, K extends FieldKey<T>, F extends Fallback<T, K> = ''>(
  store: MaybeGetter<OptionalDoc<T>>,
  key: MaybeGetter<K>,
  // Given `undefined`, Svelte would write a checkbox's or a select's own value to the document.
  fallback: F = '' as F,
): BoundField<Shown<T, K, F>> {
  const field = (): Field => fieldOf(valueOf(store), valueOf(key))
  // A number box that holds only "-" gives `null`, and Svelte wipes it unless it reads that back.
  let emptied = false
  return {
    get current() {
      const { value } = track(field())
      return (emptied && value === null ? null : (value ?? fallback)) as Shown<T, K, F>
    },
    set current(next) {
      emptied = next === null && focusedBox()?.type === 'number'
      field().set(next)
    },
    get error() {
      return track(field()).error
    },
  }
}
