import { ACCESS_NOTE } from '../edits/permission.js'
import { equalJson } from '../model/json.js'
import type { PullPage } from '../model/pull-protocol.js'
import type { Replica, Transaction } from '../storage/replica.js'
import { addPulled } from './accept.js'
import type { Link, Local } from './link.js'
import { RollBack } from './roll-back.js'
import { fromWire } from './wire.js'

export const CHECKPOINT_NOTE = 'checkpoint'

/** How far the pull has come. It is stored in the transaction that stores its documents. */
export interface Checkpoint {
  readonly cursor: string
  readonly gateway: boolean
  /** Every document held is still to be audited. */
  readonly recheck: boolean
  /** When it was reached, in milliseconds since 1970. */
  readonly at: number
}

export function readCheckpoint(source: Replica | Transaction): Checkpoint | undefined {
  const note =
    'getNote' in source ? source.getNote(CHECKPOINT_NOTE) : source.notes.get(CHECKPOINT_NOTE)
  return note?.value as Checkpoint | undefined
}

/** Stores a page that was asked for at `from`. False if another tab has moved the checkpoint. */
export async function storePage(
  link: Link,
  from: string | undefined,
  page: PullPage,
): Promise<boolean> {
  const { replica, rebaser, policy } = link
  const access = replica.notes.get(ACCESS_NOTE)?.value
  const quiet = page.docs.length + page.evict.length === 0 && !page.recheck && !page.reset
  if (quiet && page.cursor === from && equalJson(page.access ?? access, access)) return true
  const docs = page.docs.map(fromWire)
  const unchecked = from === undefined && holdsAccepted(replica)
  return replica.write((tx) => {
    const stored = readCheckpoint(tx)
    if (stored?.cursor !== from) return stored?.cursor === page.cursor
    for (const leaves of docs) {
      const id = leaves[0]?.body._id
      if (id === undefined) continue
      const before = tx.get(id)
      const after = addPulled(before, leaves, replica.retention)
      if (after !== before) tx.set(after)
      if (before) rebaser.reconcile(tx, id)
    }
    const rollBack = new RollBack(tx, replica, policy)
    rollBack.dropAccepted()
    for (const eviction of page.evict) rollBack.evict(eviction)
    if (page.access && !equalJson(page.access, access))
      tx.setNote(ACCESS_NOTE, { value: page.access })
    const checkpoint: Checkpoint = {
      cursor: page.cursor,
      gateway: link.transport.isGateway,
      recheck: Boolean(stored?.recheck || page.recheck || page.reset || unchecked),
      at: policy.runtime.now(),
    }
    tx.setNote(CHECKPOINT_NOTE, { value: checkpoint })
    return true
  })
}

export function holdsAccepted(replica: Replica): boolean {
  for (const entry of replica.entries.values()) if (entry.accepted.length) return true
  return false
}

/** The user may no longer read the database at all. Unsent edits stay, for when they may again. */
export async function evictAll({ replica, policy }: Local): Promise<void> {
  if (!readCheckpoint(replica)) return
  await replica.write((tx) => {
    const rollBack = new RollBack(tx, replica, policy)
    for (const { id, accepted } of replica.entries.values()) {
      if (accepted.length) rollBack.evict({ id, reason: 'forbidden' })
    }
    tx.setNote(CHECKPOINT_NOTE, undefined)
    tx.setNote(ACCESS_NOTE, undefined)
  })
}
