import { Grouping, type ReducedRow } from './grouping.js'
import { itemsIn, pageOf, spanOf } from './range.js'
import type { Row, RowIndex } from './row-index.js'
import { normalizeParams, viewQueryOf } from './view-params.js'
import { linkOf, type RowWithDoc } from './view.js'

/** The body of CouchDB's answer to a view query. */
export type ViewAnswer =
  | { readonly rows: readonly ReducedRow[] }
  | {
      readonly total_rows: number
      readonly offset: number
      readonly rows: readonly (Row | RowWithDoc<unknown, unknown, object>)[]
    }

/** Answers one query, as a server does. `docOf` serves `include_docs`, and may withhold a document. */
export function answerView(
  index: RowIndex,
  params: unknown,
  docOf: (id: string, rev?: string) => object | undefined,
): ViewAnswer {
  const query = viewQueryOf(normalizeParams(params), !!index.definition.reducer)
  if (query.groupLevel !== undefined) return { rows: new Grouping(index, query).read().rows }
  const { size } = index.tree
  const page = pageOf(
    query.ranges.map((range) => spanOf(index, range)),
    query,
  )
  const first = page.find(([from, to]) => from < to) ?? page.at(-1)
  const rows = itemsIn(index, page, query.descending)
  const withDoc = (row: Row): RowWithDoc<unknown, unknown, object> => {
    const { id, rev } = linkOf(row)
    return { ...row, doc: docOf(id, rev) ?? null }
  }
  return {
    total_rows: size,
    offset: !first ? 0 : query.descending ? size - first[1] : first[0],
    rows: query.includeDocs ? rows.map(withDoc) : rows,
  }
}
