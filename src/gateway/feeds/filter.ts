import { splitName } from '../../design/sandbox/stored.js'
import { isDesignId, type Doc } from '../../model/document.js'
import { isObject, toJson, type JsonObject } from '../../model/json.js'
import type { SyncFilter } from '../../model/pull-protocol.js'
import { compileSelector } from '../../query/selector.js'
import type { DocState } from '../backends/backend.js'
import { toLinearPattern } from '../documents/patterns.js'
import { badRequest } from '../http/errors.js'
import { isTextList } from '../http/values.js'

/** CouchDB's built-in filter for design documents. */
const DESIGN_FILTER = '_design'
/** Passes the documents that have rows in the view which `params.view` names. */
export const VIEW_FILTER = '_view'
const SELECTOR_DEPTH = 100

/** A filter as a scope keeps it. */
export interface FeedFilter extends SyncFilter {
  /** Changes with whatever could change the verdicts of a stored filter. */
  readonly version?: string
  /** A stored filter judges tombstones too, as in CouchDB. For a device they all pass. */
  readonly strict?: true
}

export function isStored({ filter }: SyncFilter): boolean {
  return filter !== undefined && filter !== DESIGN_FILTER
}

/** A function gets its parameters as texts, as if they had come in a URL. */
function toParams(params: unknown = {}): Record<string, string> {
  if (!isObject(params)) throw badRequest('`params` must be a JSON object.')
  const asText = (value: unknown): string =>
    typeof value === 'string' ? value : JSON.stringify(value)
  return Object.fromEntries(Object.entries(params).map(([name, value]) => [name, asText(value)]))
}

function sortedSet(value: unknown, name: string): string[] | undefined {
  if (value === undefined) return undefined
  if (!isTextList(value)) throw badRequest(`\`${name}\` must be a list of strings.`)
  return [...new Set(value)].sort()
}

/** Checks a filter, and writes it so that equal filters are equal JSON. */
export function toFilter(value: unknown = {}): SyncFilter {
  if (!isObject(value)) throw badRequest('`filter` must be a JSON object.')
  const { channels, docIds, selector, filter } = value
  if (selector !== undefined && !isObject(selector)) {
    throw badRequest('Selector error: expected a JSON object')
  }
  const isNamed = filter !== undefined && filter !== DESIGN_FILTER
  if (isNamed && filter !== VIEW_FILTER && !(typeof filter === 'string' && splitName(filter))) {
    throw badRequest('`filter` must be of the form `designname/filtername`')
  }
  const parts = {
    channels: sortedSet(channels, 'channels'),
    docIds: sortedSet(docIds, 'docIds'),
    selector,
    filter,
    params: isNamed ? toParams(value.params) : undefined,
  }
  const checked = toJson(parts, SELECTOR_DEPTH).json as JsonObject & SyncFilter
  compileFilter(checked)
  return checked
}

/** The test of a filter besides its channels and its stored function. It judges the winner; a tombstone passes a selector. */
export function compileFilter({
  docIds,
  selector,
  filter,
}: SyncFilter): (doc: DocState) => boolean {
  const ids = docIds && new Set(docIds)
  const matches = selector && compileSelector(selector, undefined, toLinearPattern)
  return ({ id, leaves: [winner] }) => {
    if (ids && !ids.has(id)) return false
    if (filter === DESIGN_FILTER && !isDesignId(id)) return false
    return !matches || winner.deleted || matches(JSON.parse(winner.json) as Doc)
  }
}
