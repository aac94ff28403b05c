import type { Content } from '../edits/new-revision.js'
import {
  sameContent,
  toDocument,
  type AnyDoc,
  type Doc,
  type DocumentLimits,
} from '../model/document.js'
import type { Runtime } from '../model/runtime.js'
import type { Rules } from '../rules/rules.js'
import type { Strategy } from './strategies/strategy.js'
import { threeWay } from './strategies/three-way.js'
import type { MergePolicy } from './verdict.js'

/** What a policy is made from. */
export interface PolicyOptions {
  readonly runtime: Runtime
  readonly limits: DocumentLimits
  readonly rules: Rules | undefined
  readonly strategy: Strategy | undefined
}

/** The policy of a database whose documents all share one strategy. */
export function createPolicy({ strategy = threeWay(), ...options }: PolicyOptions): MergePolicy {
  const replay = strategy.replay ?? threeWay()
  const stamp = (doc: AnyDoc, previous: Doc | undefined, now: number): Doc =>
    strategy.stamp?.(doc as Doc, previous, now) ?? (doc as Doc)
  return {
    ...options,
    check: (doc) => toDocument(doc, options.limits),
    upgrade: (doc) => doc,
    essence: (doc) => doc,
    complete: (content, previous) => stamp(content, previous, options.runtime.now()),
    // Stamped alike, two bodies differ only where their edits do.
    sameEdit: (a, b) => sameContent(a, b) || sameContent(stamp(a, a, 0), stamp(b, a, 0)),
    replay: (sides) => replay(sides) as Content,
    replays: () => strategy.replay === strategy,
    merge: (sides) => strategy(sides),
  }
}
