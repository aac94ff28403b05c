import { isDesignId, type Doc } from '../../model/document.js'
import { isObject, toJson, type JsonObject } from '../../model/json.js'
import type { SyncFilter } from '../../model/pull-protocol.js'
import { compileSelector } from '../../query/selector.js'
import type { DocState } from '../backends/backend.js'
import { toLinearPattern } from '../documents/patterns.js'
import { badRequest } from '../http/errors.js'
import { isTextList } from '../http/values.js'

/** CouchDB's built-in filter for design documents. */
export const DESIGN_FILTER = '_design'
const SELECTOR_DEPTH = 100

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
  if (filter !== undefined && filter !== DESIGN_FILTER) {
    throw badRequest(
      'This gateway does not run stored filter functions. Filter by channels, a selector or document ids.',
    )
  }
  const parts = {
    channels: sortedSet(channels, 'channels'),
    docIds: sortedSet(docIds, 'docIds'),
    selector,
    filter,
  }
  const checked = toJson(parts, SELECTOR_DEPTH).json as JsonObject & SyncFilter
  compileFilter(checked)
  return checked
}

/** The test of a filter besides its channels. It judges the winner; a tombstone passes a selector. */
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
