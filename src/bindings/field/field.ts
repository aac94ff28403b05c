import { Observable, share, Subject } from 'rxjs'
import type { AnyDoc } from '../../model/document.js'
import { type PouchlineError, ValidationError } from '../../model/errors.js'
import type { DocStore } from '../../stores/doc-store.js'
import { follow, type Source } from '../source.js'
import { focusedBox, isFrom, keepingCaret, sameText } from './caret.js'
import { composition } from './composition.js'
import { retyped } from './text-changes.js'

export interface FieldState {
  readonly value: unknown
  readonly error: PouchlineError | undefined
}

/** One field of a document, as the controls that are bound to it show it. */
export interface Field extends Source<FieldState> {
  readonly set: (value: unknown) => void
}

/** What a control shows in place of the stored value. */
interface Draft {
  readonly value: unknown
  /** The control's last value that the document took. Typing is measured from it. */
  readonly base: unknown
  /** True while the value is not in the document: that is loading, or refuses the value. */
  readonly unsaved: boolean
}

const BLANK: FieldState = { value: undefined, error: undefined }

class DocField implements Field {
  readonly initial = BLANK
  readonly #store: DocStore
  readonly #key: string
  readonly #changed = new Subject<void>()
  readonly #changes: Observable<void>
  #state = BLANK
  #announced = BLANK
  #draft: Draft | undefined
  #error: PouchlineError | undefined
  #composing = false
  #present = false
  #turn = 0

  constructor(store: DocStore, key: string) {
    this.#store = store
    this.#key = key
    this.#changes = new Observable<void>((subscriber) => {
      subscriber.add(this.#changed.subscribe(subscriber))
      subscriber.add(follow(store, () => this.#storeChanged()))
      subscriber.add(composition.subscribe((text) => this.#compose(text)))
      this.#announced = this.value
      this.#present = store.value.doc !== undefined
      return () => this.#forget()
    }).pipe(share())
  }

  get value(): FieldState {
    const [value, error] = [this.#draft ? this.#draft.value : this.#stored(), this.#error]
    const same = Object.is(value, this.#state.value) && error === this.#state.error
    return same ? this.#state : (this.#state = { value, error })
  }

  subscribe(observer: { next(): void }): { unsubscribe(): void } {
    return this.#changes.subscribe(observer)
  }

  readonly set = (given: unknown): void => {
    const [key, turn, before] = [this.#key, ++this.#turn, this.#store.value]
    const base = this.#draft ? this.#draft.base : this.#stored()
    const box = focusedBox()
    const typed = box !== undefined && isFrom(box, given)
    const value = typed && Number.isNaN(given) ? undefined : given
    this.#draft = { value, base: value, unsaved: true }
    this.#error = undefined
    const edit = this.#store.update((doc: AnyDoc) => {
      const [from, current] = [base ?? '', doc[key]]
      const isText = typed && typeof value === 'string'
      if (isText && typeof from === 'string' && typeof current === 'string') {
        doc[key] = retyped(from, value, current)
      } else if (value === undefined) delete doc[key]
      else doc[key] = value
    })
    if (!typed || this.#store.value.doc !== before.doc) this.#release(typed)
    edit.then(
      () => turn === this.#turn && this.#release(typed),
      (error: PouchlineError) => turn === this.#turn && this.#refuse(error, typed, value, base),
    )
    this.#announce()
  }

  #stored(): unknown {
    const { doc } = this.#store.value
    return doc && Object.hasOwn(doc, this.#key) ? doc[this.#key] : undefined
  }

  /** The stored value shows again, unless that would break off a composition. */
  #release(mayHold: boolean): void {
    const held = mayHold && this.#composing && this.#draft
    this.#draft = held ? { ...held, unsaved: false } : undefined
    this.#announce()
  }

  /** Text that a schema refuses stays in its box, since the next keystroke may put it right. */
  #refuse(error: PouchlineError, typed: boolean, value: unknown, base: unknown): void {
    this.#error = error
    const stays = typed && error.code !== 'forbidden'
    this.#draft = stays ? { value, base, unsaved: true } : undefined
    this.#announce()
  }

  #storeChanged(): void {
    const present = this.#store.value.doc !== undefined
    // The document was deleted or evicted, or another user's documents are coming.
    if (this.#present && !present) this.#forget()
    this.#present = present
    this.#announce()
  }

  /** Writing to a box cancels its composition, so remote edits wait for the end of it. */
  #compose(text: string | undefined): void {
    if (text === undefined) {
      if (!this.#composing) return
      this.#composing = false
      if (!this.#draft?.unsaved) this.#release(false)
    } else if (sameText(text, this.value.value ?? '')) {
      const { value } = this.value
      this.#composing = true
      this.#draft ??= { value, base: value, unsaved: false }
    }
  }

  #forget(): void {
    this.#turn++
    this.#composing = false
    this.#draft = this.#error = undefined
  }

  #announce(): void {
    const state = this.value
    if (state === this.#announced) return
    this.#announced = state
    keepingCaret(state.value, () => this.#changed.next())
  }
}

const NO_FIELD: Field = {
  value: BLANK,
  initial: BLANK,
  subscribe: () => ({ unsubscribe: () => undefined }),
  set() {
    const message = 'This field is bound to no document. Disable its control until it has one.'
    throw new ValidationError('invalid_option', message, { path: 'store' })
  },
}

const fields = new WeakMap<object, Map<string, Field>>()

/** Checks what the app gave to `useField`. Equal calls return the same field. */
export function fieldOf(given: unknown, key: string): Field {
  if (given === null || given === undefined) return NO_FIELD
  const store = given as DocStore
  if (typeof store.update !== 'function' || !('doc' in Object(store.initial))) {
    const message = 'useField needs the store of one document, such as db.doc(id).'
    throw new ValidationError('invalid_option', message, { path: 'store' })
  }
  if (typeof key !== 'string' || (key.startsWith('_') && key !== '_access')) {
    const message = `useField needs the name of one of the app's own fields, not ${String(key)}.`
    throw new ValidationError('invalid_option', message, { path: 'field' })
  }
  const known = fields.get(store) ?? new Map<string, Field>()
  const field = known.get(key) ?? new DocField(store, key)
  fields.set(store, known.set(key, field))
  return field
}
