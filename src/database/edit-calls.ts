import { putAttachment, removeAttachment } from '../edits/attachments.js'
import type { EditQueue } from '../edits/edit-queue.js'
import { put, remove, update, updateAll } from '../edits/operations.js'
import type { EditPolicy } from '../edits/policy.js'
import { restore, revert } from '../edits/recovery.js'
import type { UndoStack } from '../edits/undo.js'
import type { StorePorts } from '../stores/ports.js'
import type { Database } from './database.js'

type EditName =
  | 'put'
  | 'update'
  | 'remove'
  | 'batch'
  | 'putAttachment'
  | 'removeAttachment'
  | 'revert'
  | 'restore'
  | 'undo'
  | 'redo'

/** The edit functions of the database and of its stores. All go through one queue. */
export function editCalls(
  queue: EditQueue,
  policy: EditPolicy,
  undo: UndoStack,
  makeId: () => string,
): { calls: Pick<Database, EditName>; ports: Omit<StorePorts, 'revision'> } {
  const shared: Pick<StorePorts, 'update' | 'remove'> = {
    update: (id, recipe) => queue.submit(update(id, recipe)),
    remove: (id) => queue.submit(remove(id)),
  }
  return {
    calls: {
      ...(shared as Pick<Database, 'update' | 'remove'>),
      put: (doc) => queue.submit(put(doc, policy, makeId)),
      batch: (edits) => queue.batch(edits),
      putAttachment: (id, name, blob) => queue.submit(putAttachment(id, name, blob)),
      removeAttachment: (id, name) => queue.submit(removeAttachment(id, name)),
      revert: (id, rev) => queue.submit(revert(id, rev)),
      restore: (id) => queue.submit(restore(id)),
      undo: () => queue.submit(undo.reverse('undo')),
      redo: () => queue.submit(undo.reverse('redo')),
    },
    ports: {
      ...shared,
      updateAll: (read, recipe) =>
        queue.submit((stage) => {
          const unshown = stage.changes.map(({ write }) => write.leaf.body)
          return updateAll(() => read(unshown), recipe, makeId)(stage)
        }),
    },
  }
}
