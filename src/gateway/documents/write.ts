import { revOf } from '../../model/revision-tree.js'
import { grantedTo, ownChannels, type Grant } from '../../rules/channels.js'
import { admit, readsOf, requireWriter, type Member } from '../access.js'
import type { Identity } from '../accounts/identity.js'
import type { DocState, DocWrite, StoredDoc, Upload } from '../backends/backend.js'
import { digestsOf } from '../backends/channel-log.js'
import { inTurn, readSetting, type Database } from '../database.js'
import { Validation } from '../functions/validation.js'
import { pacer } from '../turns.js'
import { decide, type Refusal } from './decide.js'
import type { Submission } from './incoming.js'
import { visibleLeaves, type Revision } from './read.js'

/** A refusal for a conflict comes with the leaves that the user may see. */
export type Outcome =
  { readonly rev: string } | (Refusal & { readonly leaves?: readonly Revision[] })

/** What a batch has made of one document so far. */
interface Staged {
  readonly next: DocState
  /** Every former body and every attachment that it has had in this batch. */
  readonly had?: {
    readonly bodies: Map<string, string>
    readonly blobs: Map<string, Uint8Array | Upload>
  }
}

/** Reads, and writes to other databases, get their chance after this many submissions. */
const STRIDE = 32
const NOTHING = new Map<string, never>()

function stage(
  staged: Staged | undefined,
  before: DocState | undefined,
  next: DocState,
  submission: Submission,
): Staged {
  const sent = submission.kind === 'edit' ? [submission.body] : submission.revisions
  if (!before && sent.every(({ attachments }) => attachments.length === 0)) return { next }
  const had: Staged['had'] = staged?.had ?? { bodies: new Map(), blobs: new Map() }
  for (const leaf of before?.leaves ?? []) had.bodies.set(revOf(leaf), leaf.json)
  for (const { received } of sent.flatMap(({ attachments }) => attachments)) {
    if (received) had.blobs.set(received.digest, received.bytes)
  }
  return { next, had }
}

function toWrite(db: Database, previous: StoredDoc | undefined, { next, had }: Staged): DocWrite {
  if (!had) return { previous, next, bodies: NOTHING, blobs: NOTHING }
  const { bodies, blobs } = had
  const write = {
    previous,
    next,
    bodies: new Map([...bodies].filter(([rev]) => next.kept.some((kept) => kept.rev === rev))),
    blobs: new Map<string, Uint8Array>(),
    uploads: new Map<string, Upload>(),
  }
  if (blobs.size === 0) return write
  // CouchDB's compaction may have dropped bytes that a kept revision still names.
  const [used, present] = [digestsOf(next), digestsOf(db.store.shared ? undefined : previous)]
  for (const [digest, bytes] of blobs) {
    if (!used.has(digest) || present.has(digest)) continue
    if ('discard' in bytes) write.uploads.set(digest, bytes)
    else write.blobs.set(digest, bytes)
  }
  return write
}

/** Gives a function that notes what a document now grants, and says when the user's channels change. */
function channelsAsGranted(
  member: Member,
): (id: string, grants: readonly Grant[]) => readonly string[] | undefined {
  const grantors = new Map(member.grantors)
  let channels = new Set(member.channels)
  return (id, grants) => {
    const [before, granted] = [grantors.get(id), grantedTo(member, grants)]
    if (!before && granted.length === 0) return undefined
    grantors.set(id, granted)
    const still = new Set(granted)
    if (before?.some((channel) => !still.has(channel))) {
      const own = ownChannels(member.name, member.roles)
      channels = new Set([...own, ...[...grantors.values()].flat()])
    } else if (granted.every((channel) => channels.has(channel))) return undefined
    for (const channel of granted) channels.add(channel)
    return [...channels]
  }
}

/** What lasts from one attempt at a batch to the next. */
interface Trial {
  readonly validation: Validation
  /** The hash of each submission's revision. A question about it must stay the same question. */
  readonly hashes: string[]
}

/** Gives `undefined` when stored functions have yet to answer, or another gateway wrote first. */
async function attempt(
  db: Database,
  identity: Identity,
  submissions: readonly Submission[],
  { validation, hashes }: Trial,
): Promise<Outcome[] | undefined> {
  const member = await admit(db, await identity.refresh())
  requireWriter(db, member)
  await validation.begin(member)
  const outcomes: Outcome[] = []
  const stored = await db.store.get([...new Set(submissions.map(({ id }) => id))])
  const regrant = channelsAsGranted(member)
  const { name, roles, admin } = member
  const court = {
    rules: db.rules,
    shapes: db.shapes,
    actor: { name, roles, admin, channels: member.channels },
    revsLimit: await readSetting(db, 'revsLimit'),
    keptRevisions: db.runtime.limits.keptRevisions,
    newHash: (): string => (hashes[outcomes.length] ??= db.runtime.randomId()),
  }
  const staged = new Map<string, Staged>()
  function judge(submission: Submission): Outcome {
    const { id } = submission
    const before = staged.get(id)?.next ?? stored.get(id)
    const verdict = decide(court, submission, before)
    if ('error' in verdict) {
      if (verdict.error !== 'conflict' || !before) return verdict
      return { ...verdict, leaves: visibleLeaves(before, readsOf(court.actor)) }
    }
    const { rev, next } = verdict
    if (!next) return { rev }
    const refusal = validation.refusal(submission, before, next)
    if (refusal) return refusal
    staged.set(id, stage(staged.get(id), before, next, submission))
    const channels = regrant(id, next.grants)
    if (channels) court.actor = { ...court.actor, channels }
    return { rev }
  }
  const pace = pacer()
  for (const submission of submissions) {
    if (outcomes.push(judge(submission)) % STRIDE === 0) await pace()
  }
  if (validation.hasQuestions) return undefined
  const writes = [...staged.values()].map((one) => toWrite(db, stored.get(one.next.id), one))
  const committed = writes.length === 0 || (await db.store.commit(writes))
  if (typeof committed === 'boolean') return committed ? outcomes : undefined
  return outcomes.map(
    (outcome, index) =>
      ('rev' in outcome && committed.get(submissions[index]?.id ?? '')) || outcome,
  )
}

/** Judges submissions in order, each with the grants of those before it, and stores them at once. */
export async function submit(
  db: Database,
  identity: Identity,
  submissions: readonly Submission[],
): Promise<Outcome[]> {
  const trial = { validation: new Validation(db), hashes: [] }
  for (; ; await trial.validation.ask()) {
    const outcomes = await inTurn(db, () => attempt(db, identity, submissions, trial))
    if (!outcomes) continue
    for (const outcome of outcomes) db.runtime.metrics['rev' in outcome ? 'written' : 'refused']++
    return outcomes
  }
}
