import type { Replica, Transaction } from '../replica.js'
import type { PouchDoc } from './attachments.js'
import { PouchError } from './pouch-errors.js'
import { thaw } from './revisions.js'

/** PouchDB's answer to one write. */
export interface Written {
  readonly ok: true
  readonly id: string
  readonly rev: string
}

export function getLocal(replica: Replica, id: string): PouchDoc {
  const note = replica.notes.get(id)
  if (!note) throw new PouchError('missing', 'missing')
  return thaw(note.value)
}

/** Stores or removes a `_local/` document, which is a note under its id. */
export function writeLocal(tx: Transaction, doc: PouchDoc): Written | PouchError {
  const id = doc._id ?? ''
  const stored = tx.getNote(id)?.value as PouchDoc | undefined
  if (doc._deleted && !stored) return new PouchError('missing', 'missing')
  if (stored?._rev !== (doc._rev || undefined)) return new PouchError('conflict')
  const rev = doc._deleted ? '0-0' : `0-${Number(doc._rev?.split('-')[1] ?? 0) + 1}`
  const value = thaw({ ...doc, _rev: rev, _revisions: undefined })
  tx.setNote(id, doc._deleted ? undefined : { value })
  return { ok: true, id, rev }
}
