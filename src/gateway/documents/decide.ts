import type { Shapes } from '../../collections/definition.js'
import { schemaRefusal } from '../../collections/judge.js'
import type { Failure } from '../../design/sandbox/job.js'
import { tombstone, type Doc } from '../../model/document.js'
import {
  addBranch,
  ancestryOf,
  childOf,
  descendsFrom,
  isRev,
  revOf,
} from '../../model/revision-tree.js'
import { PUBLIC_CHANNEL } from '../../rules/channels.js'
import { judgeWrite, type Actor } from '../../rules/judge.js'
import type { Rules } from '../../rules/rules.js'
import type { Digests, DocState, KeptRevision, Leaf } from '../backends/backend.js'
import { digestsOf } from '../backends/channel-log.js'
import { digestsIn, withStubs } from './attachments.js'
import type { Replicated, Submission } from './incoming.js'
import { indexedChannels, indexedGrants, parseBody } from './indexing.js'
import { revives } from './purge.js'

/** What a decision depends on besides the document. */
export interface Court {
  readonly rules: Rules | undefined
  readonly shapes: Shapes
  readonly actor: Actor
  readonly revsLimit: number
  readonly keptRevisions: number
  newHash(): string
}

export interface Refusal {
  readonly error: 'conflict' | 'forbidden' | 'missing_stub'
  readonly reason: string
  /** How a stored function put it, if one refused. */
  readonly failure?: Failure
}

/** Without `next`, the document has all of the submission already. */
export interface Acceptance {
  readonly rev: string
  readonly next?: DocState
}

const NONE: readonly never[] = []
const CONFLICT: Refusal = { error: 'conflict', reason: 'Document update conflict.' }
const PURGED: Refusal = { error: 'forbidden', reason: 'An admin has purged this revision' }

/** The rules without `write`, which leaves the question whether the user may touch the document. */
function accessOnly(rules: Rules | undefined): Rules | undefined {
  return rules && { channels: rules.channels?.bind(rules), grants: rules.grants?.bind(rules) }
}

/** As in CouchDB, an edit names a live leaf, or none when the document is absent or deleted. */
function editOf(
  court: Court,
  edit: Submission & { kind: 'edit' },
  tree: readonly Leaf[],
): Replicated | undefined {
  const { parent, body } = edit
  const from = parent === undefined ? tree[0] : tree.find((leaf) => revOf(leaf) === parent)
  if (tree.length > 0 && from?.deleted !== (parent === undefined)) return undefined
  const path = childOf(
    from ?? (parent === undefined ? undefined : ancestryOf(parent)),
    court.newHash(),
  )
  if (!isRev(revOf(path))) return undefined
  const doc = Object.freeze({ ...body.doc, _rev: revOf(path) })
  return { doc, json: JSON.stringify(doc), attachments: body.attachments, path }
}

/** A stock replicator's revision may be known, and still join two branches by its longer ancestry. */
function unknownIn(
  court: Court,
  tree: readonly Leaf[],
  submission: Submission & { kind: 'replicate' | 'branch' | 'extend' },
): readonly Replicated[] {
  if (tree.length === 0) return submission.revisions
  return submission.revisions.filter(({ path }) => {
    if (!tree.some((leaf) => descendsFrom(leaf, path))) return true
    if (submission.kind !== 'replicate') return false
    return (
      addBranch(tree, { ...path, deleted: false, json: '', channels: [] }, court.revsLimit) !== tree
    )
  })
}

function extendsLeaves(tree: readonly Leaf[], revisions: readonly Replicated[]): boolean {
  if (tree.length === 0) return true
  return revisions.every(({ path }, index) => {
    const earlier = revisions.slice(0, index).map((revision) => revision.path)
    return [...tree, ...earlier].some((leaf) => descendsFrom(path, leaf))
  })
}

/** A document that was never seen alive goes to the other devices of whoever deleted it. */
function channelsOfUnborn({ rules, actor }: Court): string[] {
  if (!rules?.channels) return [PUBLIC_CHANNEL]
  return actor.name === null ? [] : [`user:${actor.name}`]
}

/** Adds the revisions to the tree. `bodies` gets the new ones, by revision. */
function grow(
  court: Court,
  submission: Submission,
  stored: DocState | undefined,
  revisions: readonly Replicated[],
  bodies: Map<string, Doc>,
): readonly Leaf[] | Refusal {
  let tree: readonly Leaf[] = stored?.leaves ?? NONE
  let lengths: Map<string, number> | undefined
  const byName = submission.kind === 'edit' || submission.kind === 'replicate'
  for (const revision of revisions) {
    const { path, attachments } = revision
    const closed = stored?.leaves.find((leaf) => descendsFrom(path, leaf))
    let doc: Doc | string = revision.doc
    let digests: Digests | undefined
    if (attachments.length > 0) {
      lengths ??= digestsOf(stored)
      const parent = byName && closed ? parseBody(closed.json) : undefined
      doc = withStubs(
        revision,
        { lengths, parent },
        submission.kind === 'edit' ? path.start : undefined,
      )
      if (typeof doc === 'string') {
        return {
          error: 'missing_stub',
          reason: `Invalid attachment stub in ${submission.id} for ${doc}`,
        }
      }
      digests = digestsIn(doc)
      for (const [digest, length] of Object.entries(digests ?? {})) lengths.set(digest, length)
    }
    const deleted = doc._deleted === true
    const channels = deleted
      ? ((closed ?? stored)?.channels ?? channelsOfUnborn(court))
      : indexedChannels(court.rules, doc)
    if (!tree.some((leaf) => descendsFrom(leaf, path))) bodies.set(doc._rev, doc)
    const leaf = {
      start: path.start,
      ids: path.ids,
      deleted,
      json: doc === revision.doc ? revision.json : JSON.stringify(doc),
      channels,
      digests,
    }
    tree = addBranch(tree, leaf, court.revsLimit)
  }
  return tree
}

/** A leaf that a write leaves alone keeps its identity. */
function onlyIn(tree: readonly Leaf[], other: readonly Leaf[]): readonly Leaf[] {
  if (tree.length === 0 || other.length === 0) return tree
  const known = new Set(other)
  return tree.filter((leaf) => !known.has(leaf))
}

/** The leaves of `before` that have a descendant in `after`. */
export function replacedIn(before: readonly Leaf[], after: readonly Leaf[]): readonly Leaf[] {
  if (before.length === 0) return before
  // One that only gained ancestors is a new object too.
  const added = onlyIn(after, before).map((leaf) => revOf(leaf))
  return onlyIn(before, after).filter((old) => !added.includes(revOf(old)))
}

/** The former revisions whose bodies a document keeps once these leaves are replaced. */
export function keptAfter(
  before: DocState | undefined,
  replaced: readonly Leaf[],
  most: number,
): readonly KeptRevision[] {
  const added = replaced.map((leaf) => ({ rev: revOf(leaf), digests: leaf.digests }))
  return [...added, ...(before?.kept ?? [])].slice(0, most)
}

/** Decides one submission. It is pure: the caller stores what is accepted. */
export function decide(
  court: Court,
  submission: Submission,
  held: DocState | undefined,
): Acceptance | Refusal {
  // As in CouchDB, a stock replicator brings a purged revision back. A device's push does not.
  const isPush = submission.kind === 'extend' || submission.kind === 'branch'
  if (isPush && submission.revisions.some(({ path }) => revives(held, path))) return PURGED
  const stored = held?.gone ? undefined : held
  const { rules, actor } = court
  const { id } = submission
  const before = stored?.leaves ?? NONE
  const edit = submission.kind === 'edit' ? editOf(court, submission, before) : undefined
  const revisions =
    submission.kind === 'edit' ? (edit ? [edit] : []) : unknownIn(court, before, submission)
  const rev = (submission.kind === 'edit' ? edit : submission.revisions.at(-1))?.doc._rev
  if (rev !== undefined && revisions.length === 0) return { rev }

  const wasDeleted = stored?.leaves[0].deleted ?? false
  const lastLive = wasDeleted ? stored?.lastLive : stored?.leaves[0].json
  const oldDoc = lastLive === undefined || !rules ? undefined : parseBody(lastLive)
  const judge = (by: Rules | undefined, doc: Doc, old = oldDoc): Refusal | undefined => {
    const reason = judgeWrite(by, actor, { doc, oldDoc: old, wasDeleted })
    return reason === undefined ? undefined : { error: 'forbidden', reason }
  }
  const mayTouch = (old?: Doc): Refusal | undefined =>
    judge(accessOnly(rules), tombstone(id, ''), old)
  // A new document has nobody to keep out, and is judged in full below.
  const barred = stored || rev === undefined ? mayTouch() : undefined
  if (barred) return barred
  if (rev === undefined || (submission.kind === 'extend' && !extendsLeaves(before, revisions)))
    return CONFLICT

  const bodies = new Map<string, Doc>()
  const tree = grow(court, submission, stored, revisions, bodies)
  if ('error' in tree) return tree
  const leaves = tree as DocState['leaves']
  const [winner] = leaves
  const winnerBody = bodies.get(revOf(winner)) ?? parseBody(winner.json)
  const added = onlyIn(leaves, before)
  const replaced = replacedIn(before, leaves)
  let refusal: Refusal | undefined
  for (const leaf of replaced) {
    if (!leaf.deleted && leaf !== before[0]) refusal ??= mayTouch(parseBody(leaf.json))
  }
  refusal ??= judge(rules, winnerBody)
  for (const leaf of added) {
    const body = leaf === winner || leaf.deleted ? undefined : bodies.get(revOf(leaf))
    if (body) refusal ??= judge(rules, body)
  }
  if (refusal) return refusal
  for (const leaf of added) {
    const body = bodies.get(revOf(leaf))
    const reason =
      body &&
      schemaRefusal(court.shapes, body, () =>
        lastLive === undefined ? undefined : parseBody(lastLive),
      )
    if (reason) return { error: 'forbidden', reason }
  }

  const next: DocState = {
    id,
    leaves,
    channels: winner.deleted && stored ? stored.channels : winner.channels,
    grants: indexedGrants(rules, winnerBody),
    kept: stored ? keptAfter(stored, replaced, court.keptRevisions) : NONE,
    lastLive: winner.deleted ? lastLive : undefined,
    purged: held?.purged,
  }
  return { rev, next }
}
