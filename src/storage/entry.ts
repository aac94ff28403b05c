import type { Doc } from '../model/document.js'
import { addBranch, type Branch } from '../model/revision-tree.js'

/** A leaf revision with its ancestry and body. */
export interface Leaf extends Branch {
  readonly body: Doc
}

/** One unsent revision, standing for the edits numbered `from` to `to` on this device. */
export interface Step {
  readonly body: Doc
  readonly from: number
  readonly to: number
  /** The next step changes channels or grants, so this one must reach the server first. */
  readonly cut?: true
  /** It was put in a request whose answer is unknown, so the server may have it. */
  readonly sent?: true | undefined
  /** A body that included it was refused, so it goes by itself to find the edit at fault. */
  readonly alone?: true
  /** It came by replication. Others may hold it, so it is sent as it is and never rebased. */
  readonly replicated?: true
}

/** A line of revisions that the server has not accepted. Its newest step is the leaf. */
export interface Draft extends Leaf {
  /** The revision from which the draft's changes count; `undefined` for a new document. */
  readonly base: Doc | undefined
  /** Oldest first, and never empty. */
  readonly steps: readonly Step[]
  /** A tombstone that only ends a losing branch. */
  readonly closes?: true
  /** The key of the rejection that holds the step refused just before these. */
  readonly afterRejection?: string | undefined
}

/** An earlier body, kept as history and as a base for merges. */
export interface Version {
  readonly body: Doc
  /** When it stopped being a leaf, in milliseconds since 1970. */
  readonly at: number
  /** It was a side of a merge, and the result differs from it. */
  readonly lost?: true
}

/** A conflict that waits for the app. Its sides are leaves of the entry. */
export interface Question {
  readonly mine: string
  readonly theirs: string
  readonly base?: Doc
  /** Why the strategy failed, when it threw. */
  readonly error?: string
}

/**
 * What the channel still has to find out or do about a document.
 * - `unconfirmed`: the server should have it, but no pull has shown that the device may keep it.
 * - `forbidden`, `filtered`: it is evicted as soon as its unsent edits are answered.
 * - `lost`: the server lacks a revision that it once accepted.
 */
export type Doubt = 'unconfirmed' | 'forbidden' | 'filtered' | 'lost'

/** All that the device knows about one document. Entries are immutable. */
export interface Entry {
  readonly id: string
  /** Its place in the local `_changes` feed. The replica sets it. */
  readonly seq: number
  /** The server's revision tree, winner first. */
  readonly accepted: readonly Leaf[]
  /** In order of arrival. */
  readonly unsent: readonly Draft[]
  /** Newest first. */
  readonly past: readonly Version[]
  readonly question?: Question | undefined
  readonly doubt?: Doubt | undefined
}

/** The empty list that entries share. */
export const NONE: readonly never[] = Object.freeze([])

export function emptyEntry(id: string): Entry {
  return { id, seq: 0, accepted: NONE, unsent: NONE, past: NONE }
}

const trees = new WeakMap<Entry, readonly Leaf[]>()

/** The revision tree as PouchDB sees it: accepted and unsent leaves together, winner first. */
export function leavesOf(entry: Entry): readonly Leaf[] {
  if (entry.unsent.length === 0) return entry.accepted
  if (entry.unsent.length === 1 && entry.accepted.length === 0) return entry.unsent
  const tree =
    trees.get(entry) ??
    entry.unsent.reduce<readonly Leaf[]>(
      (leaves, draft) => addBranch(leaves, draft, Infinity),
      entry.accepted,
    )
  trees.set(entry, tree)
  return tree
}

/** True for a draft that ends in an edit made on this device. */
export function isOwn(draft: Draft): boolean {
  return !draft.closes && !draft.steps.at(-1)?.replicated
}

/** The leaf that stores show: the user's own newest version, or else the winner. */
export function shownLeaf(entry: Entry): Leaf | undefined {
  return entry.unsent.length === 0
    ? entry.accepted[0]
    : (entry.unsent.findLast(isOwn) ?? leavesOf(entry)[0])
}

/** Every body that the entry refers to. One body can come more than once. */
export function bodiesOf({ accepted, unsent, past, question }: Entry): Doc[] {
  const bodies = accepted.length > 0 ? accepted.map((leaf) => leaf.body) : []
  if (unsent.length + past.length === 0 && !question) return bodies
  for (const draft of unsent) {
    for (const step of draft.steps) bodies.push(step.body)
    if (draft.base) bodies.push(draft.base)
  }
  for (const version of past) bodies.push(version.body)
  if (question?.base) bodies.push(question.base)
  return bodies
}

/** The body of a revision, if the device still has it. */
export function bodyOf(entry: Entry | undefined, rev: string): Doc | undefined {
  return entry && bodiesOf(entry).find((body) => body._rev === rev)
}
