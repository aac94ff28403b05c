import { freezeJson } from '../../model/json.js'
import { threeWay } from './three-way.js'

export const SEEDED = { seed: 20_240_229, numRuns: 300 }

export function conflictOf(base, mine, theirs) {
  const doc = (fields, _rev) => fields && freezeJson({ _id: 'a', _rev, ...fields })
  return { id: 'a', base: doc(base, '1-b'), mine: doc(mine, '2-m'), theirs: doc(theirs, '2-t') }
}

/** The merged fields, without `_id` and `_rev`. */
export function merge(base, mine, theirs, strategy = threeWay()) {
  const merged = strategy(conflictOf(base, mine, theirs))
  if (!merged) return merged
  const { _id, _rev, ...fields } = merged
  return fields
}

export function mergeWith(rule, base, mine, theirs) {
  const strategy = threeWay({ fields: { value: rule } })
  return merge({ value: base }, { value: mine }, { value: theirs }, strategy).value
}
