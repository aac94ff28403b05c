export type {
  Condition,
  FieldName,
  FieldValue,
  FindQuery,
  Operators,
  Selector,
  SortField,
} from '../query/find-types.js'
export type { ReducedRow } from '../query/grouping.js'
export type { ReduceFunction, Stats } from '../query/reducers.js'
export type { Row } from '../query/row-index.js'
export type { RangeParams, ViewParams } from '../query/view-params.js'
export type { Emit, RowWithDoc } from '../query/view.js'
export type { BulkParams, BulkState, BulkStore, DocsState } from './bulk-store.js'
export type { DocOptions, DocState, DocStore } from './doc-store.js'
export type {
  CountState,
  CountStore,
  FindState,
  FindStore,
  GrowingState,
  GrowingStore,
} from './find-store.js'
export type { ListChange } from './list-changes.js'
export type { LiveState } from './live-store.js'
export type { Store } from './store.js'
export type { Stores } from './stores.js'
export type { ViewState, ViewStore } from './view-store.js'
export type { AnyRow, MapView, View, ViewCall } from './view-types.js'
