import { ValidationError } from '../../model/errors.js'
import { spanOf } from '../../query/range.js'
import type { Row, RowIndex } from '../../query/row-index.js'
import { answerView } from '../../query/view-answer.js'
import { normalizeParams, viewQueryOf } from '../../query/view-params.js'
import { linkOf } from '../../query/view.js'
import { admit } from '../access.js'
import type { Identity } from '../accounts/identity.js'
import type { Database } from '../database.js'
import {
  asReadable,
  eachStored,
  findRevision,
  type Readable,
  type Revision,
} from '../documents/read.js'
import { formatCursor } from '../feeds/cursor.js'
import { parseJson } from '../http/body.js'
import { HttpError, tooLarge } from '../http/errors.js'
import { checkLength } from '../http/values.js'
import { pacer } from '../turns.js'
import { settle, type Reduction } from './reduction.js'
import type { View } from './views.js'

const ROWS_AT_ONCE = 1000
const MOST_REPEATED_ROWS = 100_000
const KEY = /^(keys?|(start|end)_?key)$/
const ID = /^(start|end)_?key_doc_?id$/
const COUNT = /^(skip|limit|group_level)$/
const FLAG =
  /^(inclusive_end|descending|include_docs|reduce|group|update_seq|conflicts|attachments)$/

/** The parameters of a view that a URL holds, as values. Any other is left for a list function. */
export function paramsOf(query: URLSearchParams): Record<string, unknown> {
  const params: Record<string, unknown> = {}
  for (const [name, text] of query) {
    if (KEY.test(name)) params[name] = parseJson(text)
    else if (ID.test(name)) params[name] = text
    else if (COUNT.test(name)) params[name] = /^\d+$/.test(text) ? Number(text) : text
    else if (FLAG.test(name)) {
      params[name] = /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text
    }
  }
  return params
}

/** The answer to a query. With `include_docs`, `show` also gets the document of each row. */
export interface ViewResult {
  readonly head: object
  rows<T>(show: (row: string, doc?: [Readable, Revision] | null) => T): AsyncGenerator<T[], void>
}

function checked(view: View, given: Record<string, unknown>): Record<string, unknown> {
  const isOwn = (name: string): boolean =>
    [KEY, ID, COUNT, FLAG].some((kind) => kind.test(name)) &&
    !['update_seq', 'conflicts', 'attachments'].includes(name)
  const params = Object.fromEntries(Object.entries(given).filter(([name]) => isOwn(name)))
  if (Array.isArray(params.keys)) checkLength(params.keys, 'keys')
  try {
    viewQueryOf(normalizeParams(params), view.reduce !== undefined)
    return params
  } catch (error) {
    if (error instanceof ValidationError)
      throw new HttpError(400, 'query_parse_error', error.message)
    throw error
  }
}

/** A key gives its rows each time that it is named, and an answer is held whole. */
function checkRepeats(index: RowIndex, params: Record<string, unknown>): void {
  if (!params.keys) return
  const { ranges } = viewQueryOf(normalizeParams(params), !!index.definition.reducer)
  const spans = ranges.map((range) => spanOf(index, range))
  const rows = spans.reduce((sum, [from, to]) => sum + to - from, 0)
  if (rows <= index.tree.size + MOST_REPEATED_ROWS) return
  throw tooLarge('These `keys` repeat too many rows. Name each key once.')
}

/** Rows, counts and reductions all cover only what the user may read. */
export async function queryView(
  db: Database,
  identity: Identity,
  view: View,
  given: Record<string, unknown>,
): Promise<ViewResult> {
  const params = checked(view, given)
  const position = await db.store.head()
  const indexFor = await view.index.current()
  // Building an index takes time, in which access can end.
  const { reads } = await admit(db, await identity.refresh())
  const index = indexFor(reads)
  checkRepeats(index, params)
  const { rows: found, ...counts } = answerView(
    index,
    { ...params, include_docs: false },
    () => undefined,
  )
  let rows: readonly object[] = found
  if (typeof view.reduce === 'object' && !('offset' in counts)) {
    const reductions = found.map(({ value }) => value as Reduction)
    await settle(db, view.reduce, reductions)
    rows = found.map(({ key }, at) => ({ key, value: reductions[at]?.result?.value }))
  }
  const update_seq = given.update_seq
    ? formatCursor(db, Math.min(position, await db.store.latest([...reads])))
    : undefined

  async function docOf(row: Row, readable?: Readable): Promise<[Readable, Revision] | null> {
    const revision = readable && (await findRevision(readable, linkOf(row).rev))
    return revision && !revision.deleted ? [readable, revision] : null
  }

  return {
    head: { ...counts, update_seq },
    async *rows(show) {
      const pace = pacer()
      if (!params.include_docs) {
        for (let at = 0; at < rows.length; at += ROWS_AT_ONCE, await pace()) {
          yield rows.slice(at, at + ROWS_AT_ONCE).map((row) => show(JSON.stringify(row)))
        }
        return
      }
      for await (const batch of eachStored(db, rows as Row[], (row) => linkOf(row).id)) {
        yield Promise.all(
          batch.map(async ([row, doc]) =>
            show(JSON.stringify(row), await docOf(row, asReadable(db, reads, doc))),
          ),
        )
      }
    },
  }
}
