import { isObject, ownValue, setOwn } from '../../model/json.js'

export type Tree = Record<string, unknown>

/** Both trees in one. Where each has a value that is no object, `choose` decides. */
export function mergeTrees(
  first: Tree,
  second: Tree,
  choose: (path: readonly string[], first: unknown, second: unknown) => unknown,
  path: readonly string[] = [],
): Tree {
  const merged = { ...first }
  for (const [key, value] of Object.entries(second)) {
    const [present, at] = [ownValue(first, key), [...path, key]]
    if (present === undefined) setOwn(merged, key, value)
    else if (!isObject(present) || !isObject(value)) setOwn(merged, key, choose(at, present, value))
    else setOwn(merged, key, mergeTrees(present, value, choose, at))
  }
  return merged
}
