import { contains, descendsFrom } from '../model/revision-tree.js'
import {
  leavesOf,
  shownLeaf,
  type Draft,
  type Entry,
  type Leaf,
  type Question,
} from '../storage/entry.js'

/** A draft whose base is no longer the newest, and the leaf onto which it must move. */
export interface Pair {
  readonly draft: Draft
  readonly onto: Leaf
  /**
   * The draft follows an edit that was since refused, merged or not saved. That edit's fate is
   * decided, so the draft's own changes are replayed and the app's strategy is not asked again.
   */
  readonly follows: boolean
}

/** True for a draft that others may hold. It cannot be rewritten until the server has answered. */
export function isFixed(draft: Draft): boolean {
  return draft.steps.some((step) => step.sent ?? step.replicated)
}

/** Sorts an entry's drafts into those that can be sent as they are, and those left behind. */
export function sortDrafts(entry: Entry): { current: readonly Draft[]; behind: readonly Draft[] } {
  const { accepted, unsent } = entry
  if (unsent.length === 0 || (unsent.length === 1 && accepted.length === 0)) {
    return { current: unsent, behind: [] }
  }
  const free = new Set<string | undefined>(accepted.map((leaf) => leaf.body._rev))
  if (accepted.length === 0) free.add(unsent[0]?.base?._rev)
  for (const draft of unsent) if (isFixed(draft)) free.delete(draft.base?._rev)
  const current = unsent.filter((draft) => isFixed(draft) || free.delete(draft.base?._rev))
  return { current, behind: unsent.filter((draft) => !current.includes(draft)) }
}

/** The next draft to rebase, if there is one. */
export function nextPair(entry: Entry): Pair | undefined {
  const { current, behind } = sortDrafts(entry)
  const [draft] = behind
  if (!draft) return undefined
  const rest = { ...entry, unsent: current }
  const leaves = leavesOf(rest)
  const baseRev = draft.base?._rev
  const kin = baseRev === undefined ? [] : leaves.filter((leaf) => contains(leaf, baseRev))
  const shown = shownLeaf(rest)
  const onto = shown && kin.includes(shown) ? shown : (kin.find((leaf) => !leaf.deleted) ?? shown)
  if (!onto) return undefined
  const follows = (baseRev !== undefined && kin.length === 0) || descendsFrom(draft, onto)
  return { draft, onto, follows }
}

/** True when the entry's open question is about exactly these two leaves. */
export function isAsked(entry: Entry, mine: Leaf, theirs: Leaf): boolean {
  return entry.question?.mine === mine.body._rev && entry.question.theirs === theirs.body._rev
}

/** The question about two branches, moved on to their newest revisions; none once one has ended. */
export function followQuestion(entry: Entry): Question | undefined {
  const { question } = entry
  if (!question) return undefined
  const leaves = leavesOf(entry).filter((leaf) => !leaf.deleted)
  const mine = leaves.find((leaf) => contains(leaf, question.mine))
  const theirs = leaves.find((leaf) => leaf !== mine && contains(leaf, question.theirs))
  if (!mine || !theirs) return undefined
  if (isAsked(entry, mine, theirs)) return question
  return { ...question, mine: mine.body._rev, theirs: theirs.body._rev }
}
