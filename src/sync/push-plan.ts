import { sortDrafts } from '../conflicts/pairing.js'
import type { Doc } from '../model/document.js'
import type { BranchMerge } from '../conflicts/branch-merge.js'
import type { Draft, Entry, Leaf, Step } from '../storage/entry.js'
import { leafOn } from './accept.js'

/** What one document contributes to a push. */
export interface Parcel {
  readonly id: string
  readonly kind: 'edit' | 'repair' | 'merge'
  /** The edit first, then the tombstones that close other branches with it. */
  readonly leaves: readonly Leaf[]
  /** The server's body that it follows, whose attachments need not travel again. */
  readonly base: Doc | undefined
  /** It may start a branch on the server. */
  readonly branch: boolean
  /** The number of its first edit. */
  readonly order: number
  /** No edit numbered past this may travel with it, since a change of access comes between. */
  readonly horizon: number
  readonly merge?: BranchMerge
}

/**
 * The last step that can travel as one body with those before it. A step that may have arrived
 * goes again as it is, unless it is `stuck`: then a later edit or a delete may be the cure.
 */
function lastStep({ steps, deleted }: Draft, stuck: boolean): Step {
  const sent = steps.findLastIndex((step) => step.sent)
  const stops = (step: Step, at: number): unknown =>
    at >= sent && (step.alone ?? (stuck && deleted ? false : (step.cut ?? step.replicated)))
  return ((!stuck && steps[sent]) || steps.find(stops) || steps.at(-1)) as Step
}

/** The next revision of a document to send, unless all its drafts wait for a merge. */
export function editParcel(entry: Entry, stuck = false): Parcel | undefined {
  const { current, behind } = sortDrafts(entry)
  const edits = current.filter((draft) => !draft.closes)
  // Branches are closed with the last of the edits that made them needless, and never before.
  const draft = edits[0] ?? (behind.length ? undefined : current[0])
  if (!draft) return undefined
  const step = lastStep(draft, stuck)
  const next = draft.steps[draft.steps.indexOf(step) + 1]
  const last = !next && edits.length <= 1 && behind.length === 0
  const closers = last ? current.filter((each) => each !== draft && each.closes) : []
  return {
    id: entry.id,
    kind: 'edit',
    leaves: [leafOn(draft, step.body), ...closers.map((each) => leafOn(each, each.body))],
    base: entry.accepted.length ? draft.base : undefined,
    branch: step.replicated === true,
    order: draft.steps[0]?.from ?? 0,
    horizon: step.cut && next ? next.from : Infinity,
  }
}

/** All of a document's accepted leaves, for a server that has lost some. */
export function repairParcel({ id, accepted: leaves }: Entry, grants: boolean): Parcel {
  const order = grants ? -2 : -1
  return { id, kind: 'repair', leaves, base: undefined, branch: true, order, horizon: Infinity }
}

export function mergeParcel(merge: BranchMerge): Parcel {
  const { body } = merge.mine
  const leaves = [merge.merged, merge.closer]
  const place = { order: 0, horizon: Infinity }
  return { id: body._id, kind: 'merge', leaves, base: body, branch: false, merge, ...place }
}

/** How much one request may hold. */
export interface BatchLimits {
  readonly items: number
  readonly bytes: number
}

/** About how many bytes a parcel takes in a request. */
export function sizeOf({ leaves, base }: Parcel): number {
  let bytes = 0
  for (const { body, ids } of leaves) {
    bytes += JSON.stringify(body).length + ids.length * 35
    for (const [name, stub] of Object.entries(body._attachments ?? {})) {
      if (base?._attachments?.[name]?.digest !== stub.digest) bytes += (stub.length * 4) / 3
    }
  }
  return bytes
}

/**
 * The oldest parcels that fit in one request. One that takes access from the user waits until
 * all before it are answered, since some of those may have to be sent again.
 */
export function planBatch(
  parcels: readonly Parcel[],
  limits: BatchLimits,
  revokes: (parcel: Parcel) => boolean,
): Parcel[] {
  const batch: Parcel[] = []
  let [bytes, horizon, plain] = [0, Infinity, false]
  for (const parcel of parcels.toSorted((a, b) => a.order - b.order)) {
    bytes += sizeOf(parcel)
    const revoking = revokes(parcel)
    const full = batch.length >= limits.items || bytes > limits.bytes
    if (batch.length && (full || parcel.order > horizon || (revoking && plain))) break
    batch.push(parcel)
    plain ||= !revoking
    horizon = Math.min(horizon, parcel.horizon)
  }
  return batch
}
