import { compareIds } from './collation.js'
import type { Row, RowIndex } from './row-index.js'

/** One end of a range. `id` narrows it among the rows with that key. */
export interface Bound {
  readonly key: unknown
  readonly id?: string | undefined
  readonly inclusive: boolean
}

/** A stretch of keys, always in ascending terms. */
export interface Range {
  readonly low?: Bound | undefined
  readonly high?: Bound | undefined
}

/** Positions in an index, `to` excluded. */
export type Span = readonly [from: number, to: number]

/** Which part of an ordered result is wanted. */
export interface Paging {
  readonly descending: boolean
  readonly skip: number
  readonly limit: number
}

function compareToBound(index: RowIndex, row: Row, bound: Bound): number {
  const order = index.definition.compare(row.key, bound.key)
  return order || (bound.id === undefined ? 0 : compareIds(row.id, bound.id))
}

function isBelow(index: RowIndex, row: Row, low: Bound): boolean {
  const order = compareToBound(index, row, low)
  return order < 0 || (order === 0 && !low.inclusive)
}

function isAbove(index: RowIndex, row: Row, high: Bound): boolean {
  const order = compareToBound(index, row, high)
  return order > 0 || (order === 0 && !high.inclusive)
}

export function inRange(index: RowIndex, row: Row, { low, high }: Range): boolean {
  return !(low && isBelow(index, row, low)) && !(high && isAbove(index, row, high))
}

export function spanOf(index: RowIndex, { low, high }: Range): Span {
  const { tree } = index
  const from = low ? tree.rank((row) => isBelow(index, row, low)) : 0
  const to = high ? tree.rank((row) => !isAbove(index, row, high)) : tree.size
  return [from, Math.max(from, to)]
}

/** What is left of consecutive spans after `skip` and `limit`. Each is entered from its far end when descending. */
export function pageOf(spans: readonly Span[], paging: Paging): Span[] {
  let { skip, limit } = paging
  return spans.map(([from, to]) => {
    const skipped = Math.min(skip, to - from)
    const taken = Math.min(limit, to - from - skipped)
    skip -= skipped
    limit -= taken
    const start = paging.descending ? to - skipped - taken : from + skipped
    return [start, start + taken]
  })
}

/** The items in a page's spans, in the order in which they are shown. */
export function itemsIn<T>(
  list: { slice(from: number, to: number, descending: boolean): T[] },
  spans: readonly Span[],
  descending: boolean,
): T[] {
  const parts = spans.map(([from, to]) => list.slice(from, to, descending))
  return parts.length === 1 ? (parts[0] as T[]) : parts.flat()
}
