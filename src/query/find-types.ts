import type { Doc } from '../model/document.js'

type Shallower = [never, 0, 1, 2, 3, 4]

/** The dotted paths of a type, five levels deep. For a union, those of any member. */
export type FieldName<T, Depth extends number = 4> = unknown extends T
  ? string
  : [Depth] extends [never]
    ? T extends object
      ? string
      : never
    : T extends readonly (infer Item)[]
      ? `${number}` | `${number}.${FieldName<Item, Shallower[Depth]>}`
      : T extends object
        ? { [K in keyof T & string]-?: K | `${K}.${FieldName<T[K], Shallower[Depth]>}` }[keyof T &
            string]
        : never

type Member<T, K extends string> = unknown extends T
  ? unknown
  : T extends readonly (infer Item)[]
    ? Item
    : K extends keyof T
      ? T[K]
      : never

/** The type at a dotted path. */
export type FieldValue<T, Path extends string> = Path extends `${infer Head}.${infer Rest}`
  ? FieldValue<Member<T, Head>, Rest>
  : Member<T, Path>

type ItemOf<V> = unknown extends V ? unknown : V extends readonly (infer Item)[] ? Item : never

/** Mango's operators on a value of type `V`. Ranges may cross types, as in `{ $gt: null }`. */
export interface Operators<V> {
  readonly $eq?: V | null
  readonly $ne?: V | null
  readonly $lt?: unknown
  readonly $lte?: unknown
  readonly $gt?: unknown
  readonly $gte?: unknown
  readonly $in?: readonly (V | ItemOf<V> | null)[]
  readonly $nin?: readonly (V | ItemOf<V> | null)[]
  readonly $exists?: boolean
  readonly $type?: 'null' | 'boolean' | 'number' | 'string' | 'array' | 'object'
  readonly $size?: number
  readonly $mod?: readonly [divisor: number, remainder: number]
  readonly $regex?: string
  readonly $beginsWith?: string
  readonly $all?: readonly (V | ItemOf<V>)[]
  readonly $elemMatch?: Condition<ItemOf<V>>
  readonly $allMatch?: Condition<ItemOf<V>>
  readonly $keyMapMatch?: Operators<string>
  readonly $not?: Condition<V>
  readonly $and?: readonly Condition<V>[]
  readonly $or?: readonly Condition<V>[]
  readonly $nor?: readonly Condition<V>[]
}

type Fields<T> = { readonly [Path in FieldName<T>]?: Condition<FieldValue<T, Path>> }

/** A value to equal, operators, or conditions on the fields inside. */
export type Condition<V> = unknown extends V
  ? unknown
  : V | null | Operators<V> | ([FieldName<V>] extends [never] ? never : Fields<V>)

/** A Mango selector whose field names are those of `T`. */
export type Selector<T> = Fields<Doc<T>> & {
  readonly $and?: readonly Selector<T>[]
  readonly $or?: readonly Selector<T>[]
  readonly $nor?: readonly Selector<T>[]
  readonly $not?: Selector<T>
}

/** One field to sort by, ascending unless it says otherwise. */
export type SortField<T> =
  FieldName<Doc<T>> | { readonly [Path in FieldName<Doc<T>>]?: 'asc' | 'desc' }

/** A Mango query. It needs no index. */
export interface FindQuery<T> {
  readonly selector: Selector<T>
  /** A document that lacks one of these fields is left out. Ties are ordered by id. */
  readonly sort?: readonly SortField<T>[] | undefined
  readonly skip?: number | undefined
  /** There is no limit unless one is given. */
  readonly limit?: number | undefined
  /** Shows only these fields of each document. */
  readonly fields?: readonly FieldName<Doc<T>>[] | undefined
}
