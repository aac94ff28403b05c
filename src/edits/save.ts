import { addLocal } from '../storage/add-local.js'
import { emptyEntry } from '../storage/entry.js'
import type { Transaction } from '../storage/replica.js'
import { dropRejection, storeRejection } from './rejections.js'
import { Stage, type Desk } from './stage.js'

/** The stand-ins of the attachment bytes that a stage brings. */
export function uploadsOf(stage: Stage): string[] {
  if (stage.desk.uploads.isEmpty) return []
  const written = stage.writes.map(({ leaf }) => leaf.body)
  return stage.desk.uploads.within([...written, ...stage.refused.map(({ doc }) => doc)])
}

/** Saves stages of one desk in one transaction. Saved or not, their writes leave the overlay. */
export async function save(desk: Desk, stages: readonly Stage[]): Promise<void> {
  try {
    const standIns = stages.flatMap(uploadsOf)
    if (standIns.length) await desk.uploads.hash(standIns)
    await desk.replica.write((tx) => {
      for (const stage of stages) store(tx, stage)
    })
    desk.uploads.release(standIns)
  } finally {
    Stage.clear(desk, stages)
  }
}

function store(tx: Transaction, stage: Stage): void {
  const { replica, uploads, reconcile } = stage.desk
  for (const write of stage.writes) {
    const body = uploads.store(tx, write.leaf.body)
    const leaf = body === write.leaf.body ? write.leaf : { ...write.leaf, body }
    const base = write.base && uploads.store(tx, write.base)
    const entry = tx.get(body._id)
    const order = (write.order = tx.nextSeq)
    if (write.store) write.store(tx)
    else tx.set(addLocal(entry ?? emptyEntry(body._id), { leaf, base, order }, replica.retention))
    if (entry) reconcile(tx, body._id)
  }
  for (const key of stage.retried) dropRejection(tx, key)
  for (const record of stage.refused) {
    storeRejection(tx, { ...record, doc: uploads.store(tx, record.doc) })
  }
}
