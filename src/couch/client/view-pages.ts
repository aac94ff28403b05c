import { equalJson } from '../../model/json.js'
import { compareKeys } from '../../query/collation.js'
import { invalidQuery } from '../../query/input.js'
import type { ViewParams } from '../../query/view-params.js'

/** What paging needs of a row. A reduced one has no `id`. */
export interface KeyedRow {
  readonly id?: string
  readonly key: unknown
}

export interface RowPage {
  readonly rows: KeyedRow[]
  readonly total_rows?: number | undefined
}

/** Makes one request. */
export type Ask = (params: ViewParams) => Promise<RowPage>

type Pages = AsyncGenerator<RowPage, void>

/** The rows at the start of a page that came before the place where it was asked to start. */
function countRepeats(rows: readonly KeyedRow[], from: KeyedRow, descending?: boolean): number {
  const { id, key } = from
  if (id === undefined) return rows[0] && compareKeys(rows[0].key, key) === 0 ? 1 : 0
  // PouchDB's servers ignore `startkey_docid`, and start at the key's first row.
  const fresh = rows.findIndex(
    (row) => !equalJson(row.key, key) || row.id === id || (row.id as string) < id === !!descending,
  )
  return fresh < 0 ? rows.length : fresh
}

/**
 * Each request asks for one row more than it gives, which shows whether more follow.
 *
 * Mapped rows go on from a key and an id. A document may emit a key twice, so pages are cut only
 * between documents, and grow if one document fills them. Groups go on from the last one given,
 * which is then dropped: in descending order, a group's shortened key lies after its own rows.
 */
export async function* rangePages(ask: Ask, params: ViewParams, pageSize: number): Pages {
  let { skip = 0, limit: left = Infinity } = params
  let from: KeyedRow | undefined
  let size = pageSize
  do {
    const resumed = from && { startkey: from.key, startkey_docid: from.id }
    const limit = Math.min(size, left) + (from && from.id === undefined ? 2 : 1)
    const { rows, total_rows } = await ask({
      ...params,
      ...resumed,
      skip: skip || undefined,
      limit,
    })
    const start = from ? countRepeats(rows, from, params.descending) : 0
    if (rows.length < limit || (left <= size && rows.length - start >= left)) {
      return yield { rows: rows.slice(start, start + left), total_rows }
    }
    let end = rows.length - 1
    const { id } = rows[end] as KeyedRow
    while (id !== undefined && end > start && rows[end - 1]?.id === id) end--
    if (end <= start) {
      if (start > 0 && id !== undefined) skip += start
      else size *= 2
      continue
    }
    const next = rows[id === undefined ? end - 1 : end] as KeyedRow
    const counted = from?.id !== undefined && skip + start > 0 && equalJson(next.key, from.key)
    skip = counted ? skip + end : 0
    from = { key: next.key, id: next.id }
    left -= end - start
    size = pageSize
    yield { rows: rows.slice(start, end), total_rows }
  } while (left > 0)
}

/** Servers disagree on the order of a key that is asked for twice, so a batch ends before one. */
function distinctRun(keys: readonly unknown[]): unknown[] {
  const seen = new Set<string>()
  const end = keys.findIndex((key) => seen.size === seen.add(JSON.stringify(key)).size)
  return keys.slice(0, end < 0 ? undefined : end)
}

/** As many keys at a time as fit in a page. A key that fills pages alone is read as a range. */
async function* eachKey(ask: Ask, params: ViewParams, pageSize: number): Pages {
  const { keys: given = [], descending } = params
  const keys = descending ? [...given].reverse() : given
  const rest = { ...params, keys: undefined, skip: undefined, limit: undefined }
  // Servers also disagree on what `descending` does to a batch.
  let count = descending ? 1 : pageSize
  for (let at = 0; at < keys.length;) {
    const batch = distinctRun(keys.slice(at, at + count))
    let rows = 0
    if (batch.length === 1) {
      const range = { ...rest, startkey: batch[0], endkey: batch[0] }
      for await (const page of rangePages(ask, range, pageSize)) {
        rows += page.rows.length
        yield page
      }
    } else {
      const page = await ask({ ...rest, keys: batch, limit: pageSize + 1 })
      rows = page.rows.length
      if (rows > pageSize) {
        count = Math.ceil(batch.length / 2)
        continue
      }
      yield page
    }
    at += batch.length
    if (!descending && rows * 2 <= pageSize) count = Math.min(pageSize, count * 2)
  }
}

/** The rows of each of a view's `keys` in turn. */
export async function* keyPages(ask: Ask, params: ViewParams, pageSize: number): Pages {
  let { skip = 0, limit: left = Infinity } = params
  const grouped = (params.group && params.group_level === undefined) || params.keys?.length === 1
  for await (const page of eachKey(ask, params, pageSize)) {
    if (!grouped && page.rows.some(({ id }) => id === undefined)) {
      throw invalidQuery('Several `keys` on a reduced view need `group: true` or `reduce: false`.')
    }
    const rows = page.rows.slice(skip, skip + left)
    skip = Math.max(0, skip - page.rows.length)
    left -= rows.length
    yield { ...page, rows }
    if (left === 0) return
  }
}

/** In `_all_docs`, each key has exactly one row. */
export async function* idPages(ask: Ask, params: ViewParams, pageSize: number): Pages {
  const { keys: given = [], descending, skip = 0, limit = Infinity, ...rest } = params
  const keys = (descending ? [...given].reverse() : given).slice(skip, skip + limit)
  for (let at = 0; at < keys.length; at += pageSize) {
    yield await ask({ ...rest, keys: keys.slice(at, at + pageSize) })
  }
}
