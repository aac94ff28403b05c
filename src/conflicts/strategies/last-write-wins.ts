import type { Doc } from '../../model/document.js'
import { ValidationError } from '../../model/errors.js'
import { isObject, ownValue } from '../../model/json.js'
import { readField } from '../../query/field-path.js'
import type { Conflict, ReadyStrategy } from './strategy.js'
import { editBeatsDelete } from './whole-side.js'

/** A smaller number is a version or a time in seconds, which the clock must not replace. */
const LEAST_MILLISECONDS = 1e11
const ISO_DATE = /^\d{4}-\d\d-\d\d/

/**
 * Keeps the whole side whose `field` is later: a number or an ISO date, at a dotted path.
 * A tie goes to the later arrival. A delete carries no time, so an edit beats it.
 * Each edit moves the field past that of the version it replaces, even on a slow clock.
 */
export function lastWriteWins(options: { readonly field: string }): ReadyStrategy {
  const field: unknown = options?.field
  if (typeof field !== 'string' || field === '') {
    const message = "lastWriteWins needs the name of a field. Pass { field: 'updatedAt' }."
    throw new ValidationError('invalid_option', message, { path: 'field' })
  }
  const path = field.split('.')

  function decide<T>(conflict: Conflict<T>): Doc<T> | null {
    const { mine, theirs } = conflict
    if (!mine || !theirs) return editBeatsDelete(conflict)
    return timeOf(readField(theirs, path)) > timeOf(readField(mine, path)) ? theirs : mine
  }

  function stamp<D extends object>(doc: D, previous: D | undefined, now: number): D {
    if (ownValue(doc, '_deleted')) return doc
    const [given, before] = [readField(doc, path), readField(previous, path)]
    const seen = timeOf(before)
    if (seen === -Infinity || timeOf(given) > seen) return doc
    const isDate = typeof (timeOf(given) === -Infinity ? before : given) === 'string'
    const time = isDate || seen >= LEAST_MILLISECONDS ? Math.max(now, seen + 1) : seen + 1
    return withValue(doc, path, isDate ? new Date(time).toISOString() : time) as D
  }

  return Object.assign(decide, { stamp })
}

/** A value that is no time comes before all others. */
function timeOf(value: unknown): number {
  if (typeof value === 'number') return value
  if (typeof value !== 'string' || !ISO_DATE.test(value)) return -Infinity
  // Without a zone each device would read its own, and they would pick different winners.
  const time = Date.parse(/T[\d:.]+$/.test(value) ? `${value}Z` : value)
  return Number.isNaN(time) ? -Infinity : time
}

function withValue(part: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value
  const object = isObject(part) ? part : {}
  return Object.freeze({ ...object, [key]: withValue(ownValue(object, key), rest, value) })
}
