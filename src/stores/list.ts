import { itemsIn, pageOf, type Span, spanOf } from '../query/range.js'
import type { Row } from '../query/row-index.js'
import type { Selection } from '../query/view-params.js'
import { sharedEnds } from './list-changes.js'
import type { LiveIndex } from './live-index.js'
import { sameMembers } from './store.js'

export const EMPTY_LIST: readonly never[] = Object.freeze([])
export const NO_DOCS = { docs: EMPTY_LIST, pending: false }

/** Returns a function that freezes a list, or gives the last one again if it has the same items. */
export function stableList<I>(): (items: I[]) => readonly I[] {
  let last: readonly I[] = EMPTY_LIST
  return (items) => (sameMembers(items, last) ? last : (last = Object.freeze(items)))
}

/** Like {@link stableList}, for the item of each row. Rows that stayed at either end are not read. */
export function stableItems<I>(itemOf: (row: Row) => I): (rows: readonly Row[]) => readonly I[] {
  let lastRows: readonly Row[] = []
  let shown: readonly I[] = EMPTY_LIST
  // The items again, since a frozen array is slow to read and cannot be patched.
  let items: I[] = []
  return (rows) => {
    const [head, tail] = sharedEnds(lastRows, rows)
    const middle = rows.slice(head, rows.length - tail).map(itemOf)
    lastRows = rows
    if (rows.length !== items.length) {
      items = items.slice(0, head).concat(middle, items.slice(items.length - tail))
    } else if (middle.every((item, at) => item === items[head + at])) return shown
    else middle.forEach((item, at) => (items[head + at] = item))
    return (shown = Object.freeze(items.slice()))
  }
}

/** The spans of an index that a selection shows. */
export function spansIn({ rows }: LiveIndex, selection: Selection): Span[] {
  return pageOf(
    selection.ranges.map((range) => spanOf(rows, range)),
    selection,
  )
}

/** The rows that a selection shows. */
export function rowsIn(index: LiveIndex, selection: Selection): { rows: Row[]; pending: boolean } {
  const spans = spansIn(index, selection)
  const rows = itemsIn(index.rows, spans, selection.descending)
  return { rows, pending: index.showsPending(selection, spans) }
}
