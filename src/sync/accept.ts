import type { Doc } from '../model/document.js'
import {
  addBranch,
  contains,
  cutAt,
  descendsFrom,
  oldestGeneration,
} from '../model/revision-tree.js'
import { emptyEntry, NONE, type Draft, type Entry, type Leaf } from '../storage/entry.js'
import { remember, type Retention } from '../storage/retention.js'

/**
 * Adds all of a document's leaves on the server. A step that one of them descends from was
 * accepted, whether or not the reply to its push arrived.
 */
export function addPulled(
  entry: Entry | undefined,
  leaves: readonly Leaf[],
  retention: Retention,
): Entry {
  const [first] = leaves as [Leaf]
  if (!entry && leaves.length === 1 && first.ids.length <= retention.revsLimit) {
    return { id: first.body._id, seq: 0, accepted: leaves, unsent: NONE, past: NONE }
  }
  const start = entry ?? emptyEntry(first.body._id)
  const isKnown = (held: Leaf): boolean => leaves.some((leaf) => descendsFrom(leaf, held))
  // A leaf older than all that the server remembers is an ancestor that it has forgotten.
  const isForgotten = (held: Leaf): boolean =>
    !isKnown(held) &&
    leaves.some((leaf) => leaf.ids.length > 1 && oldestGeneration(leaf) > held.start)
  const next = addAccepted(start, leaves, retention, isForgotten)
  const agreed = next.accepted.every(isKnown)
  const doubt = agreed ? undefined : start.doubt === 'lost' ? 'lost' : 'unconfirmed'
  return doubt === next.doubt ? next : { ...next, doubt }
}

/** Adds revisions that the server has, learnt some other way than by a pull. */
export function addConfirmed(entry: Entry, leaves: readonly Leaf[], retention: Retention): Entry {
  const next = addAccepted(entry, leaves, retention)
  return next === entry || entry.doubt === 'lost' ? next : { ...next, doubt: 'unconfirmed' }
}

/** The body of one of a draft's steps, as a leaf. */
export function leafOn(draft: Draft, body: Doc): Leaf {
  return { ...cutAt(draft, body._rev), deleted: body._deleted === true, body }
}

/** The step with this revision, if it is still unsent. */
export function findStep(
  entry: Entry,
  rev: string,
): { draft: Draft; index: number; body: Doc } | undefined {
  for (const draft of entry.unsent) {
    const index = draft.steps.findIndex((step) => step.body._rev === rev)
    const body = draft.steps[index]?.body
    if (body) return { draft, index, body }
  }
  return undefined
}

function addAccepted(
  entry: Entry,
  leaves: readonly Leaf[],
  retention: Retention,
  isForgotten?: (held: Leaf) => boolean,
): Entry {
  let accepted = entry.accepted
  if (isForgotten && accepted.some(isForgotten)) accepted = accepted.filter((l) => !isForgotten(l))
  for (const leaf of leaves) {
    // The device's own copy of a revision stays, so that its row keeps its identity.
    const body = findStep(entry, leaf.body._rev)?.body ?? leaf.body
    accepted = addBranch(accepted, { ...leaf, body }, retention.revsLimit)
  }
  if (accepted === entry.accepted) return entry

  let { past } = entry
  const replace = ({ body }: Leaf): void => {
    if (accepted.some((leaf) => leaf.body._rev === body._rev)) return
    if (!past.some((version) => version.body._rev === body._rev))
      past = remember(past, body, retention)
  }
  entry.accepted.forEach(replace)
  const unsent = entry.unsent.flatMap((draft) => {
    const rest = acknowledge(draft, accepted)
    if (!rest) replace(draft)
    return rest ?? []
  })
  return { ...entry, accepted, unsent: unsent.length ? unsent : NONE, past }
}

/** What is left of a draft once the steps that the server has are taken off. */
function acknowledge(draft: Draft, accepted: readonly Leaf[]): Draft | undefined {
  const index = draft.steps.findLastIndex((step) =>
    accepted.some((leaf) => contains(leaf, step.body._rev)),
  )
  if (index < 0) return draft
  if (index === draft.steps.length - 1) return undefined
  const base = draft.steps[index]?.body
  return { ...draft, base, steps: draft.steps.slice(index + 1), afterRejection: undefined }
}
