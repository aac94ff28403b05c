import { ValidationError } from '../../model/errors.js'
import { canonicalJson, equalJson, isObject, ownValue } from '../../model/json.js'
import type { FieldRule } from './field-rule.js'

type Items = ReadonlyMap<string, unknown>

/**
 * Merges an array of objects item by item, matched by the field `key`. An edited item beats its
 * removal, and the later reordering wins. A list with a missing or repeated key is one value.
 */
export function listBy(key: string): FieldRule {
  if (typeof key !== 'string' || key === '') {
    const message = "listBy needs the field that identifies an item. Call it as listBy('id')."
    throw new ValidationError('invalid_option', message, { path: 'key' })
  }
  return (conflict) => {
    const base = itemsOf(conflict.base ?? [], key)
    const mine = itemsOf(conflict.mine, key)
    const theirs = itemsOf(conflict.theirs, key)
    if (!base || !mine || !theirs) return conflict.mine
    const order = isReordered(mine, base) ? weave(mine, theirs) : weave(theirs, mine)
    return order.flatMap((id) => {
      const item = { base: base.get(id), mine: mine.get(id), theirs: theirs.get(id) }
      if (item.mine && item.theirs) return [conflict.mergeItem(item)]
      const kept = item.mine ?? item.theirs
      return equalJson(kept, item.base) ? [] : [kept]
    })
  }
}

function itemsOf(list: unknown, key: string): Items | undefined {
  if (!Array.isArray(list)) return undefined
  const items = new Map<string, unknown>()
  for (const item of list) {
    const id = isObject(item) ? ownValue(item, key) : undefined
    if (id === undefined) return undefined
    items.set(canonicalJson(id), item)
  }
  return items.size === list.length ? items : undefined
}

function isReordered(side: Items, base: Items): boolean {
  const shared = (a: Items, b: Items): string[] => [...a.keys()].filter((id) => b.has(id))
  return !equalJson(shared(side, base), shared(base, side))
}

/** The order of `lead`, with each item that only `other` has before the one that it preceded. */
function weave(lead: Items, other: Items): string[] {
  const before = new Map<string, string[]>()
  let waiting: string[] = []
  for (const id of other.keys()) {
    if (lead.has(id)) {
      before.set(id, waiting)
      waiting = []
    } else waiting.push(id)
  }
  return [...lead.keys()].flatMap((id) => [...(before.get(id) ?? []), id]).concat(waiting)
}
