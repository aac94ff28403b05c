import type { Sides } from '../edits/policy.js'
import type { AnyDoc, Doc } from '../model/document.js'
import { PouchlineError } from '../model/errors.js'
import { bodyOf, leavesOf, type Entry } from '../storage/entry.js'
import type { Transaction } from '../storage/replica.js'
import type { Retention } from '../storage/retention.js'
import { storeBranchMerge } from './branch-merge.js'
import { join } from './branches.js'
import { nextPair } from './pairing.js'
import { keepSteps, rebase } from './rebase.js'
import { checkAnswer, sidesOf, type MergePolicy } from './verdict.js'

/** A conflict that waits for the app. A side is `null` where it deletes the document. */
export interface OpenConflict<T = AnyDoc> {
  readonly id: string
  /** The version that both sides started from, if the device knows it. */
  readonly base: Doc<T> | undefined
  readonly mine: Doc<T> | null
  readonly theirs: Doc<T> | null
  /** Why the strategy failed, when it threw or gave an invalid document. */
  readonly error?: string
}

export function openConflict(entry: Entry | undefined): (Sides & OpenConflict) | undefined {
  if (!entry?.question) return undefined
  const { base, error } = entry.question
  const [mine, theirs] = [bodyOf(entry, entry.question.mine), bodyOf(entry, entry.question.theirs)]
  return mine && theirs && { ...sidesOf(base, mine, theirs), ...(error && { error }) }
}

/**
 * Stores the app's answer to the conflict that it was shown. If a side has changed since, the
 * answer would silently undo that change, so it is refused.
 */
export function answerConflict(
  tx: Transaction,
  seen: OpenConflict,
  answer: unknown,
  policy: MergePolicy,
  retention: Retention,
): void {
  const entry = tx.get(seen.id)
  const sides = openConflict(entry)
  if (!entry || !sides) throw noSuchConflict(seen.id)
  if (sides.mine?._rev !== seen.mine?._rev || sides.theirs?._rev !== seen.theirs?._rev) {
    const message = `The conflict in "${seen.id}" has just changed. Read db.conflicts and resolve it again.`
    throw new PouchlineError('conflict', message)
  }
  const given = checkAnswer(answer, sides)
  const content = given && policy.complete(given, sides.theirs ?? sides.mine ?? undefined)
  const pair = nextPair(entry)
  if (pair) {
    const steps = keepSteps(pair.draft.steps, () => false)
    tx.set(rebase(entry, pair, { steps, merged: [content] }, policy, retention))
    return
  }
  const [mine, theirs] = [sides.mine, sides.theirs].map((side) =>
    leavesOf(entry).find((leaf) => leaf.body._rev === side?._rev),
  )
  if (!mine || !theirs) throw noSuchConflict(seen.id)
  const merge = { mine, theirs, base: sides.base, ...join(mine, theirs, content, policy) }
  storeBranchMerge(tx, entry, merge, retention)
}

export function noSuchConflict(id: string): PouchlineError {
  return new PouchlineError('not_found', `"${id}" has no open conflict. Read db.conflicts.`)
}
