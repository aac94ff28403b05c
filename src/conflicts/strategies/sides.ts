import { equalJson, isObject, ownValue } from '../../model/json.js'

/** One value in the three versions of a document; `undefined` where it is absent. */
export interface Sides {
  readonly base: unknown
  readonly mine: unknown
  readonly theirs: unknown
}

/** The sides of each key that any of three objects has, in the order of `theirs` first. */
export function sidesByKey({ base, mine, theirs }: Sides): [key: string, sides: Sides][] {
  const [b, m, t] = [base, mine, theirs].map((side) => (isObject(side) ? side : undefined))
  const keys = new Set([t, m, b].flatMap((side) => Object.keys(side ?? {})))
  return [...keys].map((key) => [
    key,
    { base: ownValue(b, key), mine: ownValue(m, key), theirs: ownValue(t, key) },
  ])
}

/** Equality of attachment stubs. `revpos` only says when the bytes were added. */
export function sameAttachment(a: unknown, b: unknown): boolean {
  if (!isObject(a) || !isObject(b)) return a === b
  return equalJson({ ...a, revpos: 0 }, { ...b, revpos: 0 })
}
