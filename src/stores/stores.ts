import type { AnyDoc, Doc } from '../model/document.js'
import type { FindQuery } from '../query/find-types.js'
import type { ViewParams } from '../query/view-params.js'
import type { ViewSource } from '../query/view.js'
import { type BulkParams, type BulkStore, bulkStore } from './bulk-store.js'
import { type DocOptions, type DocStore, docStore } from './doc-store.js'
import { type CountStore, countStore, type FindStore, findStore } from './find-store.js'
import type { StorePorts } from './ports.js'
import { viewStore } from './view-store.js'
import type { ViewCall } from './view-types.js'
import { WeakCache } from './weak-cache.js'
import type { WorkingSet } from './working-set.js'

/** The live stores of a database of documents `T`. Equal calls return the same store. */
export interface Stores<T = AnyDoc> {
  /** One document. Name a member of `T`, as in `doc<Todo>(id)`, to narrow its type. */
  doc<D extends T = T>(id: string, options?: DocOptions): DocStore<D>
  /** The rows of a view, given as functions or named as `'design/view'`. */
  readonly view: ViewCall<T>
  /** Documents by `keys`, by `prefix` or by a range of ids. With no argument, all of them. */
  bulk<D extends T = T>(params?: BulkParams): BulkStore<D>
  /** The documents that match a Mango query. It needs no index. */
  find<D extends T = T>(
    query: NoInfer<FindQuery<D>> & { readonly fields?: undefined },
  ): FindStore<Doc<D>>
  find<D extends T = T>(query: NoInfer<FindQuery<D>>): FindStore<Partial<Doc<D>>>
  /** How many documents `find` gives for a query. With no argument, how many there are. */
  count(query?: FindQuery<T>): CountStore
}

/** The stores over a working set. None of these functions needs a `this`. */
export function createStores<T = AnyDoc>(set: WorkingSet, ports: StorePorts): Stores<T> {
  const context = { set, ports, cache: new WeakCache() }
  const stores: Record<keyof Stores, unknown> = {
    doc: (id: string, options?: DocOptions) => docStore(context, id, options),
    view: (view: ViewSource | string, params?: ViewParams) => viewStore(context, view, params),
    bulk: (params?: BulkParams) => bulkStore(context, params),
    find: (query: unknown) => findStore(context, query),
    count: (query?: unknown) => countStore(context, query),
  }
  // `T` is the app's word about its documents. Nothing at run time depends on it.
  return stores as Stores<T>
}
