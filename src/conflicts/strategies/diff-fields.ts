import { equalJson, formatPath, isObject } from '../../model/json.js'
import { sameAttachment, sidesByKey, type Sides } from './sides.js'
import type { Conflict } from './strategy.js'

/** One field that differs between the versions. A side that lacks it has `undefined`. */
export interface FieldDiff extends Sides {
  /** The keys that lead to the field. */
  readonly path: readonly string[]
  /** The path as a label, such as `address.city`. */
  readonly field: string
  /** The sides that differ from the base. With no base, those that have the field. */
  readonly changed: 'mine' | 'theirs' | 'both'
  /** True when both sides changed it, to different values. */
  readonly conflicting: boolean
}

/**
 * Lists the fields that either side changed, for a merge screen. It goes into objects that both
 * sides have; an array or an attachment is one field. A deleted side has no fields.
 */
export function diffFields<T>(conflict: Omit<Conflict<T>, 'id'>): FieldDiff[] {
  return sidesByKey(conflict).flatMap(([key, sides]) => {
    if (key === '_id' || key === '_rev') return []
    if (key !== '_attachments') return diffValue(sides, [key])
    return sidesByKey(sides).flatMap(([name, stubs]) => compare(stubs, [key, name], sameAttachment))
  })
}

function diffValue(sides: Sides, path: readonly string[]): FieldDiff[] {
  if (![sides.base ?? {}, sides.mine, sides.theirs].every(isObject)) {
    return compare(sides, path, equalJson)
  }
  return sidesByKey(sides).flatMap(([key, part]) => diffValue(part, [...path, key]))
}

function compare(sides: Sides, path: readonly string[], equal: typeof equalJson): FieldDiff[] {
  const mine = !equal(sides.mine, sides.base)
  const theirs = !equal(sides.theirs, sides.base)
  if (!mine && !theirs) return []
  const changed = mine && theirs ? 'both' : mine ? 'mine' : 'theirs'
  const conflicting = mine && theirs && !equal(sides.mine, sides.theirs)
  return [{ path, field: formatPath(path), ...sides, changed, conflicting }]
}
