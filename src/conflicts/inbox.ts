import type { Sides } from '../edits/policy.js'
import type { AnyDoc, Doc } from '../model/document.js'
import { bodyOf, type Entry } from '../storage/entry.js'
import { sidesOf } from './verdict.js'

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
