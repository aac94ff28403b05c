import { normalizeParams } from '../../query/view-params.js'
import type { Place } from './bulk.js'
import type { Abortable } from './link.js'
import { checkDocumentId, type FunctionName, functionPath, type Query, segment } from './paths.js'
import { keysAsJson, VIEW } from './queries.js'
import type { ViewOptions } from './query-types.js'
import { exchange, isContent, typeOf } from './streams.js'

/** What a stored function finds in its `req`. */
export interface CallOptions extends Abortable {
  readonly query?: Query | undefined
  /** Such as `accept`, which chooses among what a function `provides`. */
  readonly headers?: Readonly<Record<string, string>> | undefined
}

/** The options of a call to an update handler. */
export interface UpdateCallOptions extends CallOptions {
  /** Text, bytes and streams go as they are, and anything else as JSON. */
  readonly body?: unknown
  /** Instead of `body`: the fields of `req.form`. */
  readonly form?: Readonly<Record<string, string>> | undefined
}

/** The options of a call to a list: the view's parameters, and the function's own. */
export interface ListOptions extends CallOptions, Omit<ViewOptions, 'pageSize'> {}

function urlOf({ url }: Place, kind: string, name: FunctionName, id: string | undefined): string {
  if (id !== undefined) checkDocumentId(id)
  return `${url}/${functionPath(kind, name)}${id === undefined ? '' : `/${segment(id, 'id')}`}`
}

export async function callShow(
  place: Place,
  name: FunctionName,
  id: string | undefined,
  { query, headers, signal }: CallOptions,
): Promise<Response> {
  return exchange(place.link, urlOf(place, 'show', name, id), { query, headers, signal })
}

export async function callUpdate(
  place: Place,
  name: FunctionName,
  id: string | undefined,
  { query, headers, signal, body, form }: UpdateCallOptions,
): Promise<Response> {
  const payload = form
    ? { content: String(new URLSearchParams(form)), type: 'application/x-www-form-urlencoded' }
    : isContent(body)
      ? { content: body, type: typeOf(body, undefined) }
      : { body }
  const request = { method: id === undefined ? 'POST' : 'PUT', query, headers, signal, ...payload }
  return exchange(place.link, urlOf(place, 'update', name, id), request)
}

export async function callList(
  { link, url }: Place,
  name: FunctionName,
  view: FunctionName,
  { query, headers, signal, ...given }: ListOptions,
): Promise<Response> {
  const list = functionPath('list', name)
  const [, design, , rows] = functionPath('view', view).split('/')
  const source = list.startsWith(`_design/${design}/`) ? rows : `${design}/${rows}`
  const { keys, ...params } = normalizeParams(given, VIEW)
  const request = { query: { ...query, ...keysAsJson(params) }, body: keys && { keys } }
  return exchange(link, `${url}/${list}/${source}`, { ...request, headers, signal })
}
