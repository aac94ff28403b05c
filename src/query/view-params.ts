import { compareIds, compareKeys } from './collation.js'
import {
  ANY_JSON,
  ARRAY,
  BOOLEAN,
  checkParams,
  COUNT,
  type Expectation,
  invalidQuery,
  TEXT,
} from './input.js'
import type { Compare } from './operators.js'
import type { Bound, Paging, Range } from './range.js'

/** The parameters that choose rows by key. They mean what they mean in CouchDB. */
export interface RangeParams<K = unknown> {
  readonly key?: K | undefined
  readonly keys?: readonly K[] | undefined
  readonly startkey?: K | undefined
  readonly start_key?: K | undefined
  readonly endkey?: K | undefined
  readonly end_key?: K | undefined
  readonly inclusive_end?: boolean | undefined
  readonly descending?: boolean | undefined
  readonly skip?: number | undefined
  readonly limit?: number | undefined
}

/** CouchDB's query parameters for a view. */
export interface ViewParams extends RangeParams {
  readonly startkey_docid?: string | undefined
  readonly start_key_doc_id?: string | undefined
  readonly endkey_docid?: string | undefined
  readonly end_key_doc_id?: string | undefined
  /** Adds each row's document, or the one that its value names with `_id`. */
  readonly include_docs?: boolean | undefined
  readonly reduce?: boolean | undefined
  readonly group?: boolean | undefined
  readonly group_level?: number | undefined
}

/** Checked {@link RangeParams}. */
export interface Selection extends Paging {
  /** In the order in which they are answered. */
  readonly ranges: readonly Range[]
  /** The key of each range, when none holds any other. */
  readonly keys?: readonly unknown[] | undefined
}

/** Checked {@link ViewParams}. */
export interface ViewQuery extends Selection {
  readonly includeDocs: boolean
  /** How many parts of an array key make a group, or `undefined` for rows that are not reduced. */
  readonly groupLevel: number | undefined
}

/** The expectations of {@link RangeParams}, given that of one key. */
export function rangeExpectations(key: Expectation): Record<string, Expectation> {
  return {
    key,
    keys: ARRAY,
    startkey: key,
    start_key: key,
    endkey: key,
    end_key: key,
    inclusive_end: BOOLEAN,
    descending: BOOLEAN,
    skip: COUNT,
    limit: COUNT,
  }
}

const VIEW_EXPECTATIONS: Record<string, Expectation> = {
  ...rangeExpectations(ANY_JSON),
  startkey_docid: TEXT,
  start_key_doc_id: TEXT,
  endkey_docid: TEXT,
  end_key_doc_id: TEXT,
  include_docs: BOOLEAN,
  reduce: BOOLEAN,
  group: BOOLEAN,
  group_level: COUNT,
  // An index here is always current and sorted, so these four have nothing to change.
  stale: ANY_JSON,
  stable: ANY_JSON,
  update: ANY_JSON,
  sorted: ANY_JSON,
}

/** Checks each parameter alone, and gives it one spelling. As in CouchDB, `key` sets both ends. */
export function normalizeParams(params: unknown, expected = VIEW_EXPECTATIONS): ViewParams {
  const entries = checkParams(params, expected).flatMap(([name, value]): [string, unknown][] => {
    if (name !== 'key') return [[name.replace('_key', 'key').replace('doc_id', 'docid'), value]]
    return ['startkey', 'endkey'].map((end) => [end, value])
  })
  return Object.fromEntries(entries.sort(([a], [b]) => compareIds(a, b)))
}

/** The ranges that normalized parameters ask for. CouchDB never reverses the `keys` of reduced rows. */
export function selectionOf(params: ViewParams, compare: Compare, reduced = false): Selection {
  const { descending = false, skip = 0, limit = Infinity, startkey, endkey } = params
  const rangeOf = (first: unknown, last: unknown): Range => {
    const start = boundOf(first, params.startkey_docid, true)
    const end = boundOf(last, params.endkey_docid, params.inclusive_end ?? true)
    return descending ? { low: end, high: start } : { low: start, high: end }
  }
  if (params.keys) {
    if (startkey !== undefined || endkey !== undefined) {
      throw invalidQuery('`keys` cannot be combined with `key`, `startkey` or `endkey`. Drop one.')
    }
    const keys = descending && !reduced ? [...params.keys].reverse() : params.keys
    return { descending, skip, limit, keys, ranges: keys.map((key) => rangeOf(key, key)) }
  }
  const range = rangeOf(startkey, endkey)
  const single = range.low && range.high && compare(startkey, endkey) === 0
  return { descending, skip, limit, ranges: [range], keys: single ? [startkey] : undefined }
}

function boundOf(key: unknown, id: string | undefined, inclusive: boolean): Bound | undefined {
  return key === undefined ? undefined : { key, id, inclusive }
}

/** Checks normalized parameters against each other, and against the view. */
export function viewQueryOf(params: ViewParams, hasReduce: boolean): ViewQuery {
  const { reduce = hasReduce, include_docs: includeDocs = false, group, keys } = params
  const level = params.group_level ?? (group ? Infinity : 0)
  const refuse = (invalid: boolean, message: string): void => {
    if (invalid) throw invalidQuery(message)
  }
  refuse(reduce && !hasReduce, 'This view has no reduce. Add one, or drop `reduce`.')
  refuse(level > 0 && !reduce, 'Only reduced rows can be grouped. Drop `group` and `group_level`.')
  refuse(level > 0 && group === false, '`group_level` contradicts `group: false`. Drop one.')
  refuse(reduce && includeDocs, 'Reduced rows have no documents. Set `reduce: false`.')
  refuse(
    reduce && !!keys && keys.length !== 1 && level !== Infinity,
    '`keys` on a reduced view need `group: true` with no `group_level`, or `reduce: false`.',
  )
  const selection = selectionOf(params, compareKeys, reduce)
  const { low, high } = selection.ranges[0] ?? {}
  refuse(
    !!low && !!high && compareKeys(low.key, high.key) > 0,
    `No row can lie in this range. Swap startkey and endkey, or set descending to ${!selection.descending}.`,
  )
  return { ...selection, includeDocs, groupLevel: reduce ? level : undefined }
}
