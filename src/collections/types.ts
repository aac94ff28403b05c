import type { Strategy } from '../conflicts/strategies/strategy.js'
import type { AnyDoc, Doc } from '../model/document.js'
import type { Edit, Recipe } from '../model/edit.js'
import type { FieldName, FieldValue, FindQuery } from '../query/find-types.js'
import type { DocStore } from '../stores/doc-store.js'
import type { CountStore, FindStore } from '../stores/find-store.js'
import type { LiveState } from '../stores/live-store.js'
import type { Store } from '../stores/store.js'
import type { CollectionDefinition } from './definition.js'
import type { StandardSchema } from './standard-schema.js'

/** What `timestamps: true` adds, in milliseconds since 1970. */
export type Timestamps = { readonly createdAt: number; readonly updatedAt: number }

type Without<T, Keys> = T extends unknown
  ? { [K in keyof T as K extends Keys ? never : K]: T[K] }
  : never

/** The `type` values of the documents `T`. */
type TypeName<T> = T extends { readonly type: infer K extends string } ? K : string

/** The members of `T` that can have this `type`. */
type Member<T, K> = T extends { readonly type: infer Own } ? (K extends Own ? T : never) : T

/** The definitions that fit the documents `T`. */
export type DefinitionsFor<T> = {
  readonly [K in TypeName<T>]?: Omit<CollectionDefinition, 'conflicts'> & {
    readonly conflicts?: Strategy<Member<T, K>>
  }
}

type Side<D, Which extends 'input' | 'output', Otherwise> = D extends {
  readonly schema: { readonly '~standard': { readonly types?: infer Types } }
}
  ? NonNullable<Types> extends Record<Which, infer Value extends object>
    ? Value
    : Otherwise
  : Otherwise

/** Stamps are certain where the definition is known, and possible where it is not. */
type Stamps<D> = D extends { readonly timestamps: infer On }
  ? true extends On
    ? Timestamps
    : unknown
  : 'timestamps' extends keyof D
    ? Partial<Timestamps>
    : unknown

type Definition<C, K> = K extends keyof C ? NonNullable<C[K]> : unknown

/**
 * The documents of the collections `C`: all of them, or those of the type `K`.
 * A store's document also has `_id` and `_rev`, which makes it a `Doc<DocumentOf<…>>`.
 */
export type DocumentOf<C, K = keyof C, T = AnyDoc> = K extends unknown
  ? Side<Definition<C, K>, 'output', Member<T, K>> & { readonly type: K } & Stamps<Definition<C, K>>
  : never

type KeptUp<D> =
  | 'type'
  | '_id'
  | '_rev'
  | (D extends { readonly timestamps: false }
      ? never
      : 'timestamps' extends keyof D
        ? keyof Timestamps
        : never)

/** What `create` takes: the schema's input, without the fields that Pouchline keeps up. */
export type InputOf<C, K, T = AnyDoc> = Without<
  Side<Definition<C, K>, 'input', Member<T, K>>,
  KeptUp<Definition<C, K>>
> & { readonly _id?: string; readonly type?: K; readonly _access?: readonly string[] } & Partial<
    Stamps<Definition<C, K>>
  >

/** The names that `db.collection` takes. */
export type CollectionName<C, T> =
  (keyof C & string) | (string extends TypeName<T> ? never : TypeName<T>)

/** A Mango query within one collection. With no selector, it matches all its documents. */
export type CollectionQuery<D> = Partial<FindQuery<D>>

/** The order and window of a list. */
export type ListOptions<D> = Pick<FindQuery<D>, 'sort' | 'skip' | 'limit'>

/** The state of `findOne`. */
export interface FirstState<D = AnyDoc> extends LiveState {
  /** `undefined` while loading, and when nothing matches. */
  readonly doc: Doc<D> | undefined
}

/** The documents of one `type`. Equal calls return the same store. */
export interface Collection<D = AnyDoc, Input = AnyDoc> {
  /** Adds a document. Makes an `_id` if there is none, and refuses one that is taken. */
  create(fields: Input): Edit
  /** Reads a document once; `undefined` when it is absent or of another type. */
  get(id: string): Promise<Doc<D> | undefined>
  /** Runs an Immer recipe on a document's newest state. */
  update(id: string, recipe: Recipe<Doc<D>>): Edit
  /** Deletes a document of this collection. */
  remove(id: string): Edit
  /** One live document. One of another type is absent. */
  doc(id: string): DocStore<D>
  /** Every document, by id unless sorted. */
  all(options?: ListOptions<D>): FindStore<Doc<D>>
  /** The documents that match a Mango query. */
  find(query?: CollectionQuery<D> & { readonly fields?: undefined }): FindStore<Doc<D>>
  find(query: CollectionQuery<D>): FindStore<Partial<Doc<D>>>
  /** The first match of a Mango query. */
  findOne(query?: Omit<CollectionQuery<D>, 'limit' | 'fields'>): Store<FirstState<D>>
  /** The documents whose field, which may be a dotted path, equals a value. */
  findBy<Field extends FieldName<Doc<D>>>(
    field: Field,
    value: FieldValue<Doc<D>, Field>,
    options?: ListOptions<D>,
  ): FindStore<Doc<D>>
  /** How many documents match. */
  count(query?: CollectionQuery<D>): CountStore
}

/** Keeps the exact types of a definition made apart, and gives `conflicts` those of the schema. */
export function defineCollection<S extends StandardSchema, const On extends boolean = false>(
  definition: Pick<CollectionDefinition, 'migrations'> & {
    readonly schema: S
    readonly timestamps?: On
    readonly conflicts?: Strategy<NoInfer<Side<{ schema: S }, 'output', AnyDoc>>>
  },
): { readonly schema: S; readonly timestamps: On } {
  return definition as { schema: S; timestamps: On }
}
