import { asPouchlineError } from '../model/errors.js'
import { freezeJson, isObject, ownValue, setOwn } from '../model/json.js'
import { compareKeys } from './collation.js'
import { emitted } from './emitted.js'
import { invalidQuery } from './input.js'
import type { Fold } from './ranked-tree.js'
import type { Row } from './row-index.js'

/** The result of `_stats`. */
export interface Stats {
  readonly sum: number
  readonly count: number
  readonly min: number
  readonly max: number
  readonly sumsqr: number
}

/** A custom reduce. With `rereduce`, `keys` is null and `values` are its own earlier results. */
export type ReduceFunction<K = unknown, V = unknown, R = unknown> = (
  keys: [key: K, id: string][] | null,
  values: (V | R)[],
  rereduce: boolean,
) => R

/** A value that a built-in reduce cannot take. As in CouchDB, it becomes the result. */
class Misfit {
  readonly error = 'builtin_reduce_error'
  readonly reason: string
  readonly caused_by: unknown

  constructor(reason: string, value: unknown) {
    this.reason = reason
    this.caused_by = value
  }
}

function isNumbers(value: unknown): value is number[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'number')
}

/** `total` is `undefined` at first. A number counts as an array of one. */
function addSum(total: unknown, value: unknown): unknown {
  if (typeof value === 'number' && typeof total !== 'object')
    return ((total as number) ?? 0) + value
  if (isObject(value) && (total === undefined || isObject(total))) {
    const sums = total ?? {}
    for (const key of Object.keys(value)) {
      const sum = addSum(ownValue(sums, key), value[key])
      if (sum instanceof Misfit) return sum
      setOwn(sums, key, sum)
    }
    return sums
  }
  const terms = typeof value === 'number' ? [value] : value
  if (!isNumbers(terms) || isObject(total)) {
    const reason =
      '_sum takes numbers, arrays of numbers, or objects of those, and cannot add an object to the others.'
    return new Misfit(reason, value)
  }
  const sums = (typeof total === 'number' ? [total] : (total ?? [])) as number[]
  terms.forEach((term, at) => (sums[at] = (sums[at] ?? 0) + term))
  return sums
}

function statsOf(value: unknown): Stats | undefined {
  if (typeof value === 'number') {
    return { sum: value, count: 1, min: value, max: value, sumsqr: value * value }
  }
  if (!isObject(value)) return undefined
  const stats = {
    sum: value.sum,
    count: value.count,
    min: value.min,
    max: value.max,
    sumsqr: value.sumsqr,
  }
  return isNumbers(Object.values(stats)) ? (stats as Stats) : undefined
}

function addStats(total: unknown, value: unknown): unknown {
  if (Array.isArray(value)) {
    const columns = total ?? value.map(() => undefined)
    if (Array.isArray(columns) && columns.length === value.length) {
      const sums = value.map((item, at) => addStats(columns[at], item))
      return sums.find((sum) => sum instanceof Misfit) ?? sums
    }
  }
  const next = statsOf(value)
  if (!next || Array.isArray(total)) {
    return new Misfit('_stats takes numbers, earlier statistics, or arrays of one length.', value)
  }
  const held = total as Stats | undefined
  if (!held) return next
  return {
    sum: held.sum + next.sum,
    count: held.count + next.count,
    min: Math.min(held.min, next.min),
    max: Math.max(held.max, next.max),
    sumsqr: held.sumsqr + next.sumsqr,
  }
}

/** `add` may change its first argument, which it made itself, but never its second. */
function adding(add: (total: unknown, value: unknown) => unknown): Fold<Row> {
  const parts = (values: readonly unknown[]): unknown => {
    let total: unknown
    for (const value of values) {
      total = value instanceof Misfit ? value : add(total, value)
      if (total instanceof Misfit) break
    }
    return freezeJson(total)
  }
  return { parts, items: (rows) => parts(rows.map((row) => row.value)) }
}

/** The distinct keys of a stretch of rows. */
interface Run {
  readonly first: unknown
  readonly last: unknown
  readonly count: number
}

function joinRuns(runs: readonly Run[]): Run {
  return runs.reduce((run, { first, last, count }) => ({
    first: run.first,
    last,
    count: run.count + count - Number(compareKeys(run.last, first) === 0),
  }))
}

/** CouchDB estimates this count. Here equal keys are neighbours, so it is exact. */
const DISTINCT: Fold<Row> = {
  items: (rows) => joinRuns(rows.map(({ key }) => ({ first: key, last: key, count: 1 }))),
  parts: joinRuns,
  finish: (run: Run) => run.count,
}

/** Reduces often add into `values[0]`, so they get copies of what the index keeps. */
function thaw(value: unknown): unknown {
  return typeof value === 'object' && value !== null ? JSON.parse(JSON.stringify(value)) : value
}

function custom(reduce: ReduceFunction): Fold<Row> {
  const call = (keys: [unknown, string][] | null, values: unknown[]): unknown => {
    try {
      return emitted(reduce(keys, values, !keys))
    } catch (thrown) {
      throw asPouchlineError(thrown, 'callback_failed', "Fix the view's reduce, which threw")
    }
  }
  return {
    items: (rows) =>
      call(
        rows.map((row) => [row.key, row.id]),
        rows.map((row) => thaw(row.value)),
      ),
    parts: (parts) => call(null, parts.map(thaw)),
  }
}

/** The fold for a view's `reduce`: a function, or the name of a built-in. */
export function reducerOf(reduce: unknown): Fold<Row> | undefined {
  if (reduce === undefined) return undefined
  if (typeof reduce === 'function') return custom(reduce as ReduceFunction)
  if (reduce === '_count') return { ...adding(addSum), items: (rows) => rows.length }
  if (reduce === '_sum') return adding(addSum)
  if (reduce === '_stats') return adding(addStats)
  if (reduce === '_approx_count_distinct') return DISTINCT
  throw invalidQuery(
    "A view's reduce must be '_count', '_sum', '_stats', '_approx_count_distinct' or a function.",
  )
}
