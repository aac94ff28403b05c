import type { AnyDoc, Doc } from '../../model/document.js'
import {
  ANY_JSON,
  BOOLEAN,
  checkParams,
  COUNT,
  ARRAY,
  invalidQuery,
  OBJECT,
  TEXT,
} from '../../query/input.js'
import type { Row } from '../../query/row-index.js'
import { normalizeParams, rangeExpectations, type ViewParams } from '../../query/view-params.js'
import type { RowWithDoc } from '../../query/view.js'
import type { AnyRow } from '../../stores/view-types.js'
import type { Place } from './bulk.js'
import { Listing, type Page, pageSizeOf } from './listing.js'
import { type FunctionName, functionPath, type Query, search } from './paths.js'
import type {
  AllDocsOptions,
  DocRow,
  FindNotes,
  FindOptions,
  IndexInfo,
  KeyRow,
  Totals,
  ViewOptions,
} from './query-types.js'
import { type Ask, idPages, keyPages, rangePages, type RowPage } from './view-pages.js'

const WITH_DOCS = { include_docs: BOOLEAN, conflicts: BOOLEAN, attachments: BOOLEAN }
const ALL_DOCS = { ...rangeExpectations(TEXT), ...WITH_DOCS }
export const VIEW = {
  ...rangeExpectations(ANY_JSON),
  ...WITH_DOCS,
  startkey_docid: TEXT,
  start_key_doc_id: TEXT,
  endkey_docid: TEXT,
  end_key_doc_id: TEXT,
  reduce: BOOLEAN,
  group: BOOLEAN,
  group_level: COUNT,
  update: ANY_JSON,
  stable: BOOLEAN,
}
const FIND = {
  selector: OBJECT,
  sort: ARRAY,
  fields: ARRAY,
  skip: COUNT,
  limit: COUNT,
  use_index: ANY_JSON,
  allow_fallback: BOOLEAN,
  bookmark: TEXT,
  conflicts: BOOLEAN,
  update: BOOLEAN,
  stable: BOOLEAN,
  execution_stats: BOOLEAN,
}

/** Servers and proxies refuse request lines of a few kilobytes. */
const LONGEST_QUERY = 2000

/** In a URL, keys are JSON even when they are strings. */
export function keysAsJson(params: ViewParams): Query {
  return {
    ...params,
    startkey: JSON.stringify(params.startkey),
    endkey: JSON.stringify(params.endkey),
  }
}

async function* rowPages(
  { link, url }: Place,
  view: FunctionName | undefined,
  { signal, pageSize, ...given }: ViewOptions,
): AsyncGenerator<RowPage, void> {
  const isView = view !== undefined
  const address = `${url}/${isView ? functionPath('view', view) : '_all_docs'}`
  const params = normalizeParams(given, isView ? VIEW : ALL_DOCS)
  if (params.keys && Object.keys(params).some((name) => /^(start|end)key/.test(name))) {
    throw invalidQuery('`keys` cannot be combined with `key` or a range. Drop one.')
  }
  const ask: Ask = (asked) => {
    const body = isView ? asked : { ...asked, startkey_docid: undefined }
    const query = keysAsJson(body)
    const request = body.keys || search(query).length > LONGEST_QUERY ? { body } : { query }
    return link.json<RowPage>(address, { ...request, signal }, ({ rows }) => Array.isArray(rows))
  }
  const pages = !params.keys ? rangePages : isView ? keyPages : idPages
  yield* pages(ask, params, pageSizeOf({ pageSize }))
}

function findBody({ signal: _signal, pageSize: _size, ...query }: FindOptions): FindOptions {
  const body = Object.fromEntries(checkParams(query, FIND))
  if (!body.selector) throw invalidQuery('A query needs a `selector`. Use {} for every document.')
  return body as unknown as FindOptions
}

async function* findPages(
  { link, url }: Place,
  options: FindOptions,
): AsyncGenerator<Page<unknown> & FindNotes, void> {
  const [query, size, { signal }] = [findBody(options), pageSizeOf(options), options]
  let { skip = 0, limit: left = Infinity, bookmark } = query
  while (left > 0) {
    const limit = Math.min(size, left)
    const { docs: rows, ...notes } = await link.json<FindNotes & { docs: unknown[] }>(
      `${url}/_find`,
      { body: { ...query, skip, limit, bookmark }, signal },
      ({ docs }) => Array.isArray(docs),
    )
    left = rows.length < limit ? 0 : left - limit
    bookmark = notes.bookmark
    // PouchDB's servers have no bookmarks.
    skip = bookmark ? 0 : skip + limit
    yield { ...notes, rows }
  }
}

/** The queries of a database, or of one partition. */
export class Queries<T = AnyDoc> {
  readonly #place: Place

  constructor(place: Place) {
    this.#place = place
  }

  /** Documents in the order of their ids, or of `keys`. Design documents are among them. */
  allDocs(
    options: AllDocsOptions & { readonly keys: readonly string[] },
  ): Listing<KeyRow<T>, Totals>
  allDocs(
    options: AllDocsOptions & { readonly include_docs: true },
  ): Listing<DocRow & { readonly doc: Doc<T> }, Totals>
  allDocs(options?: AllDocsOptions): Listing<DocRow, Totals>
  allDocs(options: AllDocsOptions = {}): Listing<unknown, Totals> {
    return new Listing(() => rowPages(this.#place, undefined, options))
  }

  /** The rows of a stored view, named as `'design/view'`, with keys `K` and values `V`. */
  view<K = unknown, V = unknown>(
    name: FunctionName,
    options: ViewOptions & { readonly include_docs: true },
  ): Listing<RowWithDoc<K, V, Doc<T>>, Totals>
  view<K = unknown, V = unknown>(
    name: FunctionName,
    options: ViewOptions & { readonly reduce: false },
  ): Listing<Row<K, V>, Totals>
  view<K = unknown, V = unknown>(
    name: FunctionName,
    options?: ViewOptions,
  ): Listing<AnyRow<K, V, Doc<T>>, Totals>
  view(name: FunctionName, options: ViewOptions = {}): Listing<unknown, Totals> {
    return new Listing(() => rowPages(this.#place, name ?? '', options))
  }

  /** The documents that match a Mango query. */
  find(query: FindOptions<T> & { readonly fields?: undefined }): Listing<Doc<T>, FindNotes>
  find(query: FindOptions<T>): Listing<Partial<Doc<T>>, FindNotes>
  find(query: object): Listing<unknown, FindNotes> {
    return new Listing(() => findPages(this.#place, query as FindOptions))
  }

  /** How the server would answer a Mango query, and with which index. */
  async explain(query: FindOptions<T>): Promise<AnyDoc & { readonly index: IndexInfo }> {
    const { link, url } = this.#place
    return link.json(`${url}/_explain`, {
      body: findBody(query as FindOptions),
      signal: query.signal,
    })
  }
}
