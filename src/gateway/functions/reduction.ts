import type { StoredFunction } from '../../design/sandbox/job.js'
import type { Fold } from '../../query/ranked-tree.js'
import type { Row } from '../../query/row-index.js'
import type { Database } from '../database.js'
import { valuesOf } from './run.js'

/** A call of a stored reduce, made when its result is first needed. */
export interface Reduction {
  readonly rows: readonly Row[]
  /** For a rereduce. */
  readonly parts?: readonly Reduction[]
  result?: { readonly value: unknown }
}

/**
 * The view engine folds at once, and a stored reduce answers from another thread. So the fold only
 * notes the calls. The tree keeps those notes, with their results, until the rows below change.
 */
export const DEFERRED: Fold<Row> = {
  items: (rows): Reduction => ({ rows }),
  parts: (parts): Reduction => ({ rows: [], parts: parts as Reduction[] }),
}

function inputOf({ rows, parts }: Reduction): string {
  if (parts) return JSON.stringify([null, parts.map(({ result }) => result?.value), true])
  return JSON.stringify([rows.map(({ key, id }) => [key, id]), rows.map((row) => row.value), false])
}

/** Gives each reduction its result, with one batch of calls for each level of the tree. */
export async function settle(
  db: Database,
  reduce: StoredFunction,
  reductions: readonly Reduction[],
): Promise<void> {
  const open = reductions.filter(({ result }) => !result)
  if (open.length === 0) return
  await settle(
    db,
    reduce,
    open.flatMap(({ parts = [] }) => parts),
  )
  const values = await valuesOf(db, reduce, open.map(inputOf))
  open.forEach((reduction, at) => (reduction.result = { value: values[at] ?? null }))
}
