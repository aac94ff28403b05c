import { createPolicy, type PolicyOptions } from '../conflicts/policy.js'
import type { MergePolicy } from '../conflicts/verdict.js'
import type { Content } from '../edits/new-revision.js'
import type { Sides } from '../edits/policy.js'
import type { AnyDoc, Doc } from '../model/document.js'
import type { Shape, Shapes } from './definition.js'
import { checkMergeable, mergeSides } from './merge.js'
import { migrate, upgrader, withVersion } from './migrate.js'
import { stamped, unstamped } from './timestamps.js'
import { checkStable, unknownFields, validate } from './validate.js'

/** The policy of a database, in which each document follows the collection of its `type`. */
export function collectionsPolicy(shapes: Shapes, options: PolicyOptions): MergePolicy {
  const plain = createPolicy(options)
  if (shapes.size === 0) return plain
  const policies = new Map([...shapes].map(([type, shape]) => [type, policyOf(shape, options)]))
  const of = (doc: AnyDoc | null | undefined): MergePolicy => policies.get(doc?.type) ?? plain
  const upgrade = (doc: Doc): Doc => of(doc).upgrade(doc)
  const merging =
    (method: 'merge' | 'replay') =>
    (sides: Sides): unknown => {
      const { id, base, mine, theirs } = sides
      return of(mine ?? theirs)[method]({
        id,
        base: base && upgrade(base),
        mine: mine && upgrade(mine),
        theirs: theirs && upgrade(theirs),
      })
    }
  return {
    ...plain,
    upgrade,
    essence: (doc) => of(doc).essence(doc),
    check: (doc, parent) => of(doc).check(doc, parent),
    complete: (content, previous) => of(content).complete(content, previous),
    sameEdit: (a, b) => of(a).sameEdit(a, b),
    replays: (doc) => of(doc).replays(doc),
    replay: merging('replay') as (sides: Sides) => Content,
    merge: merging('merge'),
  }
}

function policyOf(shape: Shape, options: PolicyOptions): MergePolicy {
  const inner = createPolicy({ ...options, strategy: shape.strategy ?? options.strategy })
  const upgrade = upgrader(shape)
  const own = (doc: AnyDoc | undefined): Doc | undefined =>
    doc?.type === shape.type ? upgrade(doc as Doc) : undefined
  const essence = (doc: Doc): Doc => (shape.timestamps ? unstamped(upgrade(doc)) : upgrade(doc))
  return {
    ...inner,
    upgrade,
    essence,
    check(fields, parent) {
      const input = migrate(shape, inner.check(fields))
      const output = validate(shape, input, () => own(parent))
      if (output === input) return input
      const doc = inner.check(output)
      checkStable(shape, doc)
      return doc
    },
    complete(content, stored) {
      const previous = own(stored)
      // Content with no revision was not made from the stored document, and lacks its newer fields.
      const blind = previous && content._rev === undefined
      const whole = blind ? { ...unknownFields(shape, previous), ...content } : content
      const doc = withVersion(shape, whole)
      const now = options.runtime.now()
      return inner.complete(shape.timestamps ? stamped(doc, previous, now) : doc, previous)
    },
    sameEdit: (a, b) => inner.sameEdit(essence(a), b.type === a.type ? essence(b) : b),
    replay: (sides) => mergeSides(shape, sides, inner.replay) as Content,
    merge: (sides) =>
      mergeSides(shape, sides, () => {
        checkMergeable(sides)
        return inner.merge(sides)
      }),
  }
}
