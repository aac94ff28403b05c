import { compareIds } from '../../query/collation.js'
import { flagParam, jsonParam, toCount } from './values.js'

/** How many of the ids, in the order of the listing, lie before one end of its range. */
function before(ids: readonly string[], query: URLSearchParams, end: 'start' | 'end'): number {
  const key =
    jsonParam(query, 'key') ?? jsonParam(query, `${end}key`) ?? jsonParam(query, `${end}_key`)
  if (typeof key !== 'string') return end === 'start' ? 0 : ids.length
  const sign = flagParam(query, 'descending') ? -1 : 1
  const past = end === 'end' && flagParam(query, 'inclusive_end', true)
  return ids.filter((id) => (past && id === key) || sign * compareIds(id, key) < 0).length
}

/** Applies the order, range, `skip` and `limit` of a query to a listing that is held whole. */
export function inRange<T>(
  all: readonly T[],
  idOf: (item: T) => string,
  query: URLSearchParams,
): { readonly offset: number; readonly items: T[] } {
  const sorted = [...all].sort((a, b) => compareIds(idOf(a), idOf(b)))
  if (flagParam(query, 'descending')) sorted.reverse()
  const ids = sorted.map(idOf)
  const offset = before(ids, query, 'start') + (toCount(query.get('skip'), 'skip') ?? 0)
  const limit = toCount(query.get('limit'), 'limit') ?? Infinity
  return {
    offset,
    items: sorted.slice(offset, Math.min(offset + limit, before(ids, query, 'end'))),
  }
}
