import type { AnyDoc, Doc } from '../model/document.js'
import type { ReducedRow } from '../query/grouping.js'
import type { ReduceFunction, Stats } from '../query/reducers.js'
import type { Row } from '../query/row-index.js'
import type { ViewParams } from '../query/view-params.js'
import type { Emit, RowWithDoc } from '../query/view.js'
import type { ViewStore } from './view-store.js'

/** A view with no reduce, over documents `T`, with keys `K` and values `V`. */
export interface MapView<T = AnyDoc, K = unknown, V = unknown> {
  /** Emits the rows of one document. It must depend on nothing else. */
  map(doc: Doc<T>, emit: Emit<K, V>): unknown
}

type Counting = '_count' | '_approx_count_distinct'

/** A view given as functions. Define it once, outside render: functions compare by identity. */
export interface View<T = AnyDoc, K = unknown, V = unknown, R = unknown> extends MapView<T, K, V> {
  readonly reduce?: Counting | '_sum' | '_stats' | ReduceFunction<K, V, R> | undefined
}

/** A row whose kind the types cannot tell. A reduced one has no `id`. */
export interface AnyRow<K = unknown, V = unknown, D = Doc> {
  readonly id?: string
  readonly key: K
  readonly value: V
  readonly doc?: D | null
}

type Reducing<T, K, V, Reduce> = MapView<T, K, V> & { readonly reduce: Reduce }
type Reduced = ViewParams & { readonly reduce?: true | undefined }

/** A name widens to `string` in a view that is kept in a variable. */
type AnyView<T, K, V> = MapView<T, K, V> & {
  readonly reduce?:
    string | ((keys: never, values: never, rereduce: boolean) => unknown) | undefined
}

/** `db.view`: the live rows of a view, given as functions or named as `'design/view'`. */
export interface ViewCall<T> {
  <K, V>(
    view: Reducing<T, K, V, Counting>,
    params?: Reduced,
  ): ViewStore<ReducedRow<unknown, number>>
  <K, V>(
    view: Reducing<T, K, V, '_sum'>,
    params?: Reduced,
  ): ViewStore<ReducedRow<unknown, unknown extends V ? number : V>>
  <K, V>(
    view: Reducing<T, K, V, '_stats'>,
    params?: Reduced,
  ): ViewStore<ReducedRow<unknown, V extends readonly unknown[] ? Stats[] : Stats>>
  <K, V, R>(
    view: Reducing<T, K, V, ReduceFunction<K, V, R>>,
    params?: Reduced,
  ): ViewStore<ReducedRow<unknown, R>>
  <K, V>(
    view: AnyView<T, K, V> | string,
    params: ViewParams & { readonly include_docs: true },
  ): ViewStore<RowWithDoc<K, V, Doc<T>>>
  <K, V>(
    view: AnyView<T, K, V> | string,
    params: ViewParams & { readonly reduce: false },
  ): ViewStore<Row<K, V>>
  <K, V>(
    view: MapView<T, K, V> & { readonly reduce?: undefined },
    params?: ViewParams,
  ): ViewStore<Row<K, V>>
  <K, V>(view: AnyView<T, K, V> | string, params?: ViewParams): ViewStore<AnyRow<K, V, Doc<T>>>
}
