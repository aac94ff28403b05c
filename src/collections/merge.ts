import { ASK } from '../conflicts/strategies/strategy.js'
import type { Sides } from '../edits/policy.js'
import { changedFields } from '../edits/rejections.js'
import { isThenable } from '../model/deferred.js'
import { sameContent, type Doc } from '../model/document.js'
import { PouchlineError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import type { Shape } from './definition.js'
import { versionOf, withVersion } from './migrate.js'
import { stampedFrom, unstamped } from './timestamps.js'

/** Puts migrated sides to a strategy. Time stamps and migrations alone never make a conflict. */
export function mergeSides(shape: Shape, sides: Sides, decide: (sides: Sides) => unknown): unknown {
  const { base, mine, theirs } = sides
  const bare = (doc: Doc): Doc => (shape.timestamps ? unstamped(doc) : doc)
  const same = (a: Doc | null | undefined, b: Doc | null | undefined): boolean =>
    !!a && !!b && sameContent(bare(a), bare(b))
  if (same(mine, base)) return theirs
  const finish = (answer: unknown): unknown => {
    if (answer === ASK && same(mine, theirs)) return theirs
    if (!isObject(answer)) return answer
    const doc = withVersion(shape, answer as Doc)
    if (same(doc, theirs)) return theirs
    return shape.timestamps ? stampedFrom(doc, [mine, theirs]) : doc
  }
  const answer = same(theirs, base) ? mine : decide(sides)
  return isThenable(answer) ? Promise.resolve(answer).then(finish) : finish(answer)
}

/**
 * An app cannot carry an edit into a shape that it does not know. Where the newer side has dropped
 * or retyped an edited field, this throws, and the conflict waits for the app's next version.
 */
export function checkMergeable({ base, mine, theirs }: Sides): void {
  if (!base || !mine || !theirs || versionOf(mine) === versionOf(theirs)) return
  const [older, newer] = versionOf(mine) < versionOf(theirs) ? [mine, theirs] : [theirs, mine]
  const kindOf = (value: unknown): string => (Array.isArray(value) ? 'array' : typeof value)
  const moved = changedFields(base, older).find(
    (key) =>
      key in base &&
      kindOf(newer[key]) !== kindOf(base[key]) &&
      kindOf(newer[key]) !== kindOf(older[key]),
  )
  if (moved === undefined) return
  const message = `Version ${versionOf(newer)} of "${mine._id}" has reshaped "${moved}". Update the app to merge this edit.`
  throw new PouchlineError('conflict', message)
}
