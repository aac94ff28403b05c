import { type Doc, isDesignId } from '../model/document.js'
import { freezeJson, isObject, ownValue, setOwn } from '../model/json.js'
import { compareKeys } from './collation.js'
import { type FieldPath, isPresent, parseField, readField } from './field-path.js'
import { ARRAY, checkParams, COUNT, expectValue, invalidQuery, OBJECT, TEXT } from './input.js'
import type { ToPattern } from './operators.js'
import type { Paging } from './range.js'
import { type IndexDefinition, NO_ROWS, type Row } from './row-index.js'
import { comparisonOf, compileSelector, type Equality } from './selector.js'

/** A checked Mango query. The value of each row of its index is a document as it is shown. */
export interface FindPlan {
  /** Equal for queries that can share an index. */
  readonly name: string
  readonly definition: IndexDefinition
  readonly equalities: readonly Equality[]
  readonly paging: Paging
}

interface SortField {
  readonly path: FieldPath
  readonly descending: boolean
}

const FIND_EXPECTATIONS = {
  selector: OBJECT,
  sort: ARRAY,
  fields: ARRAY,
  skip: COUNT,
  limit: COUNT,
}

function parseSortField(field: unknown): SortField {
  const entries = isObject(field) ? Object.entries(field) : [[field, 'asc']]
  const [name, direction] = entries[0] ?? []
  if (
    entries.length !== 1 ||
    typeof name !== 'string' ||
    (direction !== 'asc' && direction !== 'desc')
  ) {
    throw invalidQuery("Write each part of sort as 'field', { field: 'asc' } or { field: 'desc' }.")
  }
  return { path: parseField(name), descending: direction === 'desc' }
}

/** As in CouchDB, a path through an array gives an object with the position as its key. */
function project(doc: Doc, fields: readonly FieldPath[]): object {
  const picked: Record<string, unknown> = {}
  for (const path of fields) {
    const value = readField(doc, path)
    if (!isPresent(value)) continue
    let parent = picked
    for (const [depth, step] of path.entries()) {
      // A frozen parent is a part of the document that an earlier field took whole.
      if (Object.isFrozen(parent)) break
      setOwn(parent, step, depth === path.length - 1 ? value : (ownValue(parent, step) ?? {}))
      parent = parent[step] as Record<string, unknown>
    }
  }
  return freezeJson(picked)
}

/** Checks `{ selector, sort?, skip?, limit?, fields? }`, or throws `invalid_query`. */
export function planFind(query: unknown, toPattern?: ToPattern): FindPlan {
  const params = Object.fromEntries(checkParams(query, FIND_EXPECTATIONS))
  const equalities: Equality[] = []
  // The copy in `params` has lost any undefined condition, which must be refused, not ignored.
  const matches = compileSelector((query as { selector?: unknown }).selector, equalities, toPattern)
  const sort = ((params.sort ?? []) as unknown[]).map(parseSortField)
  const fields = ((params.fields ?? []) as unknown[]).map((name) => {
    expectValue(name, 'each of fields', TEXT)
    return parseField(name as string)
  })
  // The index ascends in its last field, so a query and its reverse share it.
  const descending = sort.at(-1)?.descending ?? false
  const columns = sort.map(({ path, descending: reversed }) => ({
    path,
    compare: comparisonOf(path),
    sign: reversed === descending ? 1 : -1,
  }))
  const compare = (a: unknown, b: unknown): number => {
    let at = 0
    for (const column of columns) {
      const order = column.compare((a as unknown[])[at], (b as unknown[])[at++])
      if (order !== 0) return order * column.sign
    }
    return 0
  }
  const rowsOf = (doc: Doc): readonly Row[] => {
    if (!matches(doc) || isDesignId(doc._id)) return NO_ROWS
    const key = columns.length > 0 ? columns.map(({ path }) => readField(doc, path)) : NO_ROWS
    if (!key.every(isPresent)) return NO_ROWS
    return [
      Object.freeze({ id: doc._id, key, value: fields.length > 0 ? project(doc, fields) : doc }),
    ]
  }
  const conditions = Object.entries(params.selector as object).sort(([a], [b]) => compareKeys(a, b))
  const { skip = 0, limit = Infinity } = params as Partial<Paging>
  return {
    name: JSON.stringify([conditions, columns, fields]),
    definition: { rowsOf, compare },
    equalities,
    paging: { descending, skip, limit },
  }
}
