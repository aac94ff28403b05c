import { newRevision, type Content } from '../edits/new-revision.js'
import { sameContent } from '../model/document.js'
import { randomHex } from '../model/runtime.js'
import { addLocal } from '../storage/add-local.js'
import type { Draft, Entry, Step } from '../storage/entry.js'
import { foldStep, type Retention } from '../storage/retention.js'
import type { Pair } from './pairing.js'
import { rememberSide, type MergePolicy } from './verdict.js'

/** Folds each step that `keep` passes over into the next one. The last step always stays. */
export function keepSteps(steps: readonly Step[], keep: (step: Step) => boolean): Step[] {
  const kept: Step[] = []
  let carried: Step | undefined
  for (const step of steps) {
    carried = carried ? foldStep(carried, step) : step
    if (!keep(step) && step !== steps.at(-1)) continue
    kept.push(carried)
    carried = undefined
  }
  return kept
}

/**
 * Replaces a draft with new revisions on top of the other side: one for each of `steps`, holding
 * the content of the same index in `merged`. Throws if a content is not a valid document.
 */
export function rebase(
  entry: Entry,
  { draft, onto }: Pair,
  outcome: { readonly steps: readonly Step[]; readonly merged: readonly Content[] },
  policy: MergePolicy,
  retention: Retention,
): Entry {
  let next: Entry = {
    ...entry,
    unsent: entry.unsent.filter((each) => each !== draft),
    question: undefined,
  }
  let parent = onto.body
  let carried: Step | undefined
  for (const [index, each] of outcome.steps.entries()) {
    const step = carried ? foldStep(carried, each) : each
    const place = { id: entry.id, parent, hash: randomHex(policy.runtime) }
    const leaf = newRevision(outcome.merged[index] ?? null, place, policy.check)
    carried = sameContent(leaf.body, parent) ? step : undefined
    if (carried) continue
    next = addLocal(next, { leaf, base: parent, from: step.from, order: step.to }, retention)
    parent = leaf.body
    if (step.alone) next = withTip(next, parent._rev, (tip) => ({ ...tip, alone: true }))
  }
  // Edits that now change nothing are answered together with the revision that holds them.
  const rest = carried
  if (rest) next = withTip(next, parent._rev, (tip) => foldStep(rest, tip))
  const { afterRejection } = draft
  if (afterRejection) next = withDraft(next, parent._rev, (it) => ({ ...it, afterRejection }))

  const merge = { base: draft.base, result: parent }
  const past = rememberSide(next.past, { ...merge, side: onto.body }, retention)
  return { ...next, past: rememberSide(past, { ...merge, side: draft.body }, retention) }
}

function withDraft(entry: Entry, rev: string, change: (draft: Draft) => Draft): Entry {
  const unsent = entry.unsent.map((draft) => (draft.body._rev === rev ? change(draft) : draft))
  return { ...entry, unsent }
}

function withTip(entry: Entry, rev: string, change: (tip: Step) => Step): Entry {
  return withDraft(entry, rev, (draft) => ({
    ...draft,
    steps: draft.steps.map((step) => (step.body._rev === rev ? change(step) : step)),
  }))
}
