import type { DocStore } from '../../stores/doc-store.js'

/** A store of one document, or none for as long as the app has nothing to edit. */
export type OptionalDoc<T> = Pick<DocStore<T>, 'value' | 'update'> | null | undefined

/** The top-level fields of a document, or of any member of a union of documents. */
export type FieldKey<T> = T extends unknown
  ? Exclude<keyof T & string, '_id' | '_rev' | '_deleted' | '_attachments'>
  : never

/** What the field `K` holds. */
export type ValueAt<T, K> = T extends unknown ? (K extends keyof T ? T[K] : never) : never

/** What may stand in for a field that has no value. */
export type Fallback<T, K> = ValueAt<T, K> | '' | null

/** What a bound field shows: its value, or `F` while it has none. */
export type Shown<T, K, F> =
  unknown extends ValueAt<T, K>
    ? Loose<F>
    : NonNullable<ValueAt<T, K>> | Exclude<F, NonNullable<ValueAt<T, K>>>

/** In a database with no document type, the fallback says what the field holds. */
type Loose<F> = F extends string
  ? string
  : F extends number
    ? number
    : F extends boolean
      ? boolean
      : F
