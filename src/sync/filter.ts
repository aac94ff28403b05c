import { ValidationError } from '../model/errors.js'
import { DEFAULT_LIMITS } from '../model/document.js'
import { equalJson, isObject, toJson } from '../model/json.js'
import type { SyncFilter } from '../model/pull-protocol.js'
import { compileSelector } from '../query/selector.js'

export const FILTER_KEYS = ['channels', 'selector', 'docIds', 'filter', 'params'] as const

/** Checks a filter, and copies it. Keys that are not a filter's are left out. */
export function readFilter(options: SyncFilter): SyncFilter {
  const picked = Object.fromEntries(FILTER_KEYS.map((key) => [key, options[key]]))
  const filter = toJson(picked, DEFAULT_LIMITS.documentDepth).json as SyncFilter
  const given = FILTER_KEYS.filter((key) => key !== 'params' && key in filter)
  if (given.length > 1) throw invalid(given[1], `Give one filter, not both ${given.join(' and ')}.`)
  for (const key of ['channels', 'docIds'] as const) {
    const list: unknown = filter[key] ?? []
    if (Array.isArray(list) && list.every((item) => typeof item === 'string')) continue
    throw invalid(key, `The filter's ${key} must be an array of strings.`)
  }
  // The copy has lost any undefined condition, which must be refused, not ignored.
  if ('selector' in filter) compileSelector(options.selector)
  if ('filter' in filter && !/^[^/]+\/[^/]+$/.test(String(filter.filter))) {
    throw invalid('filter', `Name a stored filter as 'design/filter', or give a selector.`)
  }
  if ('params' in filter && !(filter.filter && isObject(filter.params))) {
    throw invalid('params', 'params is an object that goes with a named filter.')
  }
  // Inside the `$or` that lets deletes through, CouchDB would match nothing with an empty selector.
  return equalJson(filter.selector, {}) ? {} : filter
}

function invalid(path: string | undefined, message: string): ValidationError {
  return new ValidationError('invalid_option', message, { path })
}
