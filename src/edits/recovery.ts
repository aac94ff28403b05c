import { live } from '../model/document.js'
import type { Saved } from '../model/edit.js'
import { PouchlineError, RejectedError } from '../model/errors.js'
import type { Content } from './new-revision.js'
import { isUnchanged, writeIfChanged } from './operations.js'
import { lastLive } from './permission.js'
import { readRejection, retried, type RejectionRecord } from './rejections.js'
import type { Stage } from './stage.js'
import type { Operation } from './task.js'

/** Makes a rejected edit again, on the document's newest state. */
export function retry(key: string): Operation<Saved> {
  return (stage) => {
    const { replica, retrying } = stage.desk
    const record = readRejection({ getNote: (name) => replica.notes.get(name) }, key)
    if (!record || retrying.has(key)) {
      throw new PouchlineError('not_found', `There is no rejection "${key}". Read db.rejections.`)
    }
    const current = stage.current(record.id)
    const content = retried(
      { ...record, doc: stage.policy.upgrade(record.doc) },
      current,
      stage.policy,
    )
    try {
      const done = current ? isUnchanged(current, content) : !content
      const rev = (current ?? record.doc)._rev
      const saved = done ? { id: record.id, rev } : writeAgain(stage, record, content)
      stage.retried.push(key)
      retrying.add(key)
      return saved
    } catch (error) {
      // Refused again: the rejection that is there already stands for it.
      if (error instanceof RejectedError) stage.refused.pop()
      throw error
    }
  }
}

/** A document that has left the filter is edited from the old base, so the server's changes merge. */
function writeAgain(stage: Stage, { id, base }: RejectionRecord, content: Content): Saved {
  if (!base || stage.current(id)) return stage.write(id, content)
  return stage.show({ ...stage.revise(id, content, base._rev), base })
}

/** Makes an earlier version the newest. */
export function revert(id: string, rev: string): Operation<Saved> {
  return (stage) => {
    const [current, version] = [stage.current(id), stage.desk.overlay.shownRevision(id, rev)]
    if (current && version) return writeIfChanged(stage, current, live(version) ?? null)
    const message = `This device has no version ${rev} of "${id}". Pick one from db.history.`
    throw new PouchlineError('not_found', message)
  }
}

/** Brings a deleted document back as it last was. */
export function restore(id: string): Operation<Saved> {
  return (stage) => {
    const current = live(stage.current(id))
    if (current) return { id, rev: current._rev }
    const version = stage.desk.overlay.deleted(id) ?? lastLive(stage.desk.replica.entries.get(id))
    if (version) return stage.write(id, stage.policy.upgrade(version))
    throw new PouchlineError('not_found', `This device has no earlier version of "${id}".`)
  }
}
