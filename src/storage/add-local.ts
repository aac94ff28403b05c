import type { Doc } from '../model/document.js'
import { addBranch, descendsFrom, revOf } from '../model/revision-tree.js'
import { bodyOf, isOwn, leavesOf, type Draft, type Entry, type Leaf, type Step } from './entry.js'
import { appendStep, remember, type Retention } from './retention.js'

/** A revision written on this device. */
export interface LocalWrite {
  /** Its path needs to reach back only to a revision that the entry knows. */
  readonly leaf: Leaf
  /** Its number among the device's edits: the sequence that the entry is about to get. */
  readonly order: number
  /** The number of the first edit that it stands for, when it stands for several. */
  readonly from?: number
  /** The body it was made from, for when the entry no longer has that. */
  readonly base?: Doc | undefined
  /** It came with `new_edits: false`. */
  readonly replicated?: boolean
}

/** Adds an unsent revision. Returns the same entry when it has that revision already. */
export function addLocal(entry: Entry, write: LocalWrite, retention: Retention): Entry {
  const plain: Step = { body: write.leaf.body, from: write.from ?? write.order, to: write.order }
  const step: Step = write.replicated ? { ...plain, replicated: true } : plain
  const before = leavesOf(entry)
  if (before.length === 0 && write.leaf.ids.length === 1) {
    const { start, ids, deleted, body } = write.leaf
    return { ...entry, unsent: [{ start, ids, deleted, body, base: write.base, steps: [step] }] }
  }
  if (before.some((known) => descendsFrom(known, write.leaf))) return entry
  const after = addBranch(before, write.leaf, retention.revsLimit)
  const { start, ids, deleted, body } =
    after.find((each) => each.body === write.leaf.body) ?? write.leaf
  const replaced = before.filter((each) => !after.includes(each))
  const extended = entry.unsent.filter((draft) => replaced.some((leaf) => leaf.body === draft.body))
  const line = extended.at(-1)

  const endsBranch = deleted && replaced.length > 0 && after.some((each) => !each.deleted)
  const closes = endsBranch && !(line && isOwn(line))
  const draft: Draft = {
    start,
    ids,
    deleted,
    body,
    base: line ? line.base : (replaced[0]?.body ?? write.base ?? nearestBody(entry, write.leaf)),
    steps: appendStep(line?.steps ?? [], step, retention),
    ...(closes && { closes }),
  }
  return {
    ...entry,
    unsent: line
      ? entry.unsent.flatMap((each) =>
          each === line ? draft : extended.includes(each) ? [] : each,
        )
      : [...entry.unsent, draft],
    past: replaced.reduce((past, leaf) => remember(past, leaf.body, retention), entry.past),
  }
}

function nearestBody(entry: Entry, leaf: Leaf): Doc | undefined {
  for (let back = 1; back < leaf.ids.length; back++) {
    const body = bodyOf(entry, revOf(leaf, back))
    if (body) return body
  }
  return undefined
}
