import { HttpError } from '../couch/http-error.js'
import type { AuditAnswer } from '../model/pull-protocol.js'
import { contains } from '../model/revision-tree.js'
import type { Entry } from '../storage/entry.js'
import type { Transaction } from '../storage/replica.js'
import { CHECKPOINT_NOTE, readCheckpoint } from './checkpoint.js'
import type { Link } from './link.js'
import { RollBack } from './roll-back.js'

const AUDIT_SIZE = 2000

/**
 * Asks the server which documents the device may keep, and which the server has lost. It runs
 * between pulls, so no page can overtake its answer. Documents in `recent` were pushed after the
 * last catch-up began: the cursor cannot speak for them yet, so they wait for the next audit.
 */
export async function audit(
  link: Link,
  recent: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<void> {
  const { replica, backlog } = link
  const checkpoint = readCheckpoint(replica)
  if (!checkpoint) return
  const { cursor, recheck } = checkpoint
  const ids = [...(recheck ? replica.entries.keys() : backlog.doubted.keys())]
  for (let at = 0, size = AUDIT_SIZE; at < ids.length;) {
    const asked = ids.slice(at, at + size).flatMap((id) => {
      const entry = replica.entries.get(id)
      return entry && !recent.has(id) && (entry.accepted.length || entry.doubt) ? entry : []
    })
    const docs = asked.map(
      ({ id, accepted }) => [id, accepted.map(({ body }) => body._rev)] as const,
    )
    try {
      const answer = docs.length ? await link.transport.audit({ cursor, docs }, signal) : undefined
      await replica.write((tx) => {
        if (!answer || readCheckpoint(tx)?.cursor !== cursor) return
        applyAudit(
          link,
          tx,
          asked.filter(({ id }) => !recent.has(id)),
          answer,
        )
      })
      at += size
    } catch (error) {
      if (!(error instanceof HttpError) || error.status !== 413 || size === 1) throw error
      size = Math.ceil(size / 4)
    }
  }
  if (!recheck) return
  await replica.write((tx) => {
    const stored = readCheckpoint(tx)
    if (stored?.cursor !== cursor) return
    for (const id of recent) {
      const entry = tx.get(id)
      if (entry?.accepted.length && !entry.doubt) tx.set({ ...entry, doubt: 'unconfirmed' })
    }
    tx.setNote(CHECKPOINT_NOTE, { value: { ...stored, recheck: false } })
  })
}

function applyAudit(
  link: Link,
  tx: Transaction,
  asked: readonly Entry[],
  answer: AuditAnswer,
): void {
  const missing = new Set(answer.missing)
  const evictions = new Map(answer.evict.map((eviction) => [eviction.id, eviction]))
  const purged = new Map(answer.purged)
  const rollBack = new RollBack(tx, link.replica, link.policy)
  for (const { id } of asked) {
    const entry = tx.get(id)
    const doubt = missing.has(id) && entry?.accepted.length ? 'lost' : undefined
    const eviction = evictions.get(id)
    const revs = purged.get(id)
    if (entry && revs) {
      const accepted = entry.accepted.filter(({ body }) => !revs.includes(body._rev))
      const past = entry.past.filter(({ body }) =>
        accepted.some((leaf) => contains(leaf, body._rev)),
      )
      // With no leaf left, the pull that brings the server's is still to come.
      if (accepted.length) tx.set({ ...entry, accepted, past, doubt })
      else rollBack.evict({ id, reason: 'forbidden' })
    } else if (entry && entry.doubt !== doubt) tx.set({ ...entry, doubt })
    if (eviction) rollBack.evict(eviction)
  }
}
