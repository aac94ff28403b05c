import { type Doc, isDesignId } from '../model/document.js'
import { isObject } from '../model/json.js'
import { compareKeys } from './collation.js'
import { emitted } from './emitted.js'
import { invalidQuery } from './input.js'
import { reducerOf } from './reducers.js'
import { type IndexDefinition, NO_ROWS, type Row } from './row-index.js'

/** Adds a row to a view. Annotate it, as in `emit: Emit<string, number>`, to type the rows. */
export type Emit<K = unknown, V = unknown> = (key: K, value?: V) => void

/** A view before it is checked. */
export interface ViewSource {
  readonly map?: unknown
  readonly reduce?: unknown
}

/** A row with the document that `include_docs` adds, which is null when there is none. */
export interface RowWithDoc<K = unknown, V = unknown, D = Doc> extends Row<K, V> {
  readonly doc: D | null
}

/** The index of a view. A document whose map throws has no rows, and is passed to `onMapError`. */
export function viewDefinition(
  view: ViewSource,
  onMapError: (thrown: unknown, id: string) => void,
): IndexDefinition {
  if (typeof view.map !== 'function') {
    throw invalidQuery(
      "A view must be { map(doc, emit), reduce? } or a name such as 'design/view'.",
    )
  }
  if ([view.map, view.reduce].some((each) => each?.constructor?.name === 'AsyncFunction')) {
    throw invalidQuery("A view's map and reduce must not be async.")
  }
  const map = view.map as (doc: Doc, emit: Emit) => unknown
  const rowsOf = (doc: Doc): readonly Row[] => {
    const id = doc._id
    if (isDesignId(id)) return NO_ROWS
    let rows: Row[] | undefined
    try {
      map(doc, (key, value) => {
        const row = Object.freeze({
          id,
          key: emitted(key),
          value: value === doc ? doc : emitted(value),
        })
        if (rows) rows.push(row)
        else rows = [row]
      })
      return rows ?? NO_ROWS
    } catch (thrown) {
      onMapError(thrown, id)
      return NO_ROWS
    }
  }
  return { rowsOf, compare: compareKeys, reducer: reducerOf(view.reduce) }
}

/** The document that `include_docs` adds to a row: its own, unless its value links to another. */
export function linkOf({ id, value }: Row): { readonly id: string; readonly rev?: string } {
  if (!isObject(value)) return { id }
  const target = typeof value._id === 'string' ? value._id : id
  return typeof value._rev === 'string' ? { id: target, rev: value._rev } : { id: target }
}
