import type { Doc } from '../../model/document.js'
import { ValidationError } from '../../model/errors.js'
import { equalJson, isObject } from '../../model/json.js'
import { checkKeys } from '../../model/options.js'
import type { FieldRule } from './field-rule.js'
import { sameAttachment, sidesByKey, type Sides } from './sides.js'
import type { Conflict, ReadyStrategy } from './strategy.js'
import { editBeatsDelete } from './whole-side.js'

/** The options of {@link threeWay}. */
export interface ThreeWayOptions {
  /** Rules that merge inside a value, by field name or dotted path, such as `'stats.likes'`. */
  readonly fields?: Readonly<Record<string, FieldRule>>
}

interface Merge {
  readonly rules: ReadonlyMap<string, FieldRule>
  readonly hasBase: boolean
}

/**
 * Merges field by field, into nested objects. An array or an attachment is one value.
 * Where both sides changed or removed a value, its rule decides, or else the later arrival.
 * An edited document beats a delete. With no base, the fields of both sides are kept.
 */
export function threeWay(options?: ThreeWayOptions): ReadyStrategy {
  if (options !== undefined) checkKeys(options, ['fields'], 'threeWay')
  const rules = new Map(Object.entries(options?.fields ?? {}))
  for (const [path, rule] of rules) checkRule(path, rule)

  function decide<T>(conflict: Conflict<T>): Doc<T> | null {
    if (!conflict.mine || !conflict.theirs) return editBeatsDelete(conflict)
    const merge = { rules, hasBase: conflict.base !== undefined }
    return mergeKeys(conflict, (sides, key) => {
      if (key === '_attachments') return mergeAttachments(sides)
      return key === '_id' || key === '_rev' ? sides.theirs : mergeValue(sides, key, merge)
    }) as Doc<T>
  }

  return Object.assign(decide, { replay: decide })
}

function checkRule(path: string, rule: unknown): void {
  if (typeof rule === 'function') return
  const message = `The rule for the field "${path}" is not a function. Use text(), counter(), set() or listBy(key).`
  throw new ValidationError('invalid_option', message, { path: `fields.${path}` })
}

function mergeKeys(sides: Sides, mergeKey: (sides: Sides, key: string) => unknown): object {
  const merged = sidesByKey(sides).map(([key, part]) => [key, mergeKey(part, key)] as const)
  return Object.fromEntries(merged.filter(([, value]) => value !== undefined))
}

function mergeAttachments(sides: Sides): object | undefined {
  const merged = mergeKeys(sides, ({ base, mine, theirs }) =>
    sameAttachment(mine, base) || sameAttachment(mine, theirs) ? theirs : mine,
  )
  return Object.keys(merged).length > 0 ? merged : undefined
}

/** Equal sides are no shortcut: two equal increments of a counter must both count. */
function mergeValue(sides: Sides, path: string, merge: Merge, isItem = false): unknown {
  const { base, mine, theirs } = sides
  if (equalJson(mine, base)) return theirs
  if (equalJson(theirs, base) || mine === undefined || theirs === undefined) return mine
  const rule = isItem ? undefined : merge.rules.get(path)
  if (rule) {
    const mergeItem = (item: Sides): unknown => mergeValue(item, path, merge, true)
    const merged = rule({ ...sides, hasBase: merge.hasBase, mergeItem })
    // `text` for `text()` would otherwise put a function in the document.
    if (typeof merged !== 'function') return merged
    const message = `The rule for the field "${path}" returned a function. Call it, as in text().`
    throw new ValidationError('invalid_option', message, { path: `fields.${path}` })
  }
  if (!isObject(mine) || !isObject(theirs)) return mine
  return mergeKeys(sides, (part, key) => mergeValue(part, `${path}.${key}`, merge))
}
