import type { AnyDoc, Doc } from '../../model/document.js'
import type { FindQuery } from '../../query/find-types.js'
import type { RangeParams, ViewParams } from '../../query/view-params.js'
import type { Paging } from './listing.js'

interface DocParams {
  /** Adds each row's document. */
  readonly include_docs?: boolean | undefined
  readonly conflicts?: boolean | undefined
  readonly attachments?: boolean | undefined
}

/** CouchDB's parameters for `_all_docs`. */
export interface AllDocsOptions extends RangeParams<string>, DocParams, Paging {}

/** CouchDB's parameters for a view. */
export interface ViewOptions extends ViewParams, DocParams, Paging {
  readonly update?: boolean | 'lazy' | undefined
  readonly stable?: boolean | undefined
}

/** What a page of a view says beside its rows. */
export interface Totals {
  /** The rows in the whole index. A reduced answer has no such count. */
  readonly total_rows?: number | undefined
}

/** A row of `_all_docs`. */
export interface DocRow {
  readonly id: string
  readonly key: string
  readonly value: { readonly rev: string; readonly deleted?: boolean }
}

/** The row of one of `keys`: a document, a deleted one whose `doc` is `null`, or an `error`. */
export type KeyRow<T = AnyDoc> =
  | (DocRow & { readonly doc?: Doc<T> | null; readonly error?: undefined })
  | { readonly key: string; readonly error: string; readonly doc?: undefined }

/** A Mango query. Unlike in CouchDB, there is no limit unless one is given. */
export interface FindOptions<T = AnyDoc> extends FindQuery<T>, Paging {
  readonly use_index?: string | readonly [design: string, name: string] | undefined
  readonly allow_fallback?: boolean | undefined
  /** Goes on after the page that gave it. */
  readonly bookmark?: string | undefined
  readonly conflicts?: boolean | undefined
  readonly update?: boolean | undefined
  readonly stable?: boolean | undefined
  readonly execution_stats?: boolean | undefined
}

/** What a page of a Mango query says beside its documents. */
export interface FindNotes {
  readonly bookmark?: string
  /** Such as that no index was used. */
  readonly warning?: string
  readonly execution_stats?: Readonly<Record<string, number>>
}

type IndexField = string | Readonly<Record<string, 'asc' | 'desc'>>

/** A Mango index to create. */
export interface IndexOptions {
  readonly fields: readonly IndexField[]
  readonly name?: string | undefined
  readonly ddoc?: string | undefined
  readonly partial_filter_selector?: object | undefined
  readonly partitioned?: boolean | undefined
}

/** A Mango index. The built-in one on ids has no `ddoc`. */
export interface IndexInfo {
  readonly ddoc: string | null
  readonly name: string
  readonly type: string
  readonly def: { readonly fields: readonly IndexField[] }
}
