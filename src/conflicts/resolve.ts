import type { Edit, Saved } from '../model/edit.js'
import type { Desk } from '../edits/stage.js'
import { withSynced } from '../edits/task.js'
import { shownLeaf } from '../storage/entry.js'
import { answerConflict, noSuchConflict, type OpenConflict } from './inbox.js'
import type { MergePolicy } from './verdict.js'

/** Ends an open conflict with the app's answer. It shows once it is saved. */
export function resolveConflict(
  ready: () => Promise<{ desk: Desk; seen: OpenConflict | undefined }>,
  [id, answer]: readonly [string, unknown],
  policy: MergePolicy,
): Edit {
  const saving = ready().then(async ({ desk, seen }) => {
    if (!seen) throw noSuchConflict(id)
    const { replica } = desk
    const { rev, order } = await replica.write((tx) => {
      answerConflict(tx, seen, answer, policy, replica.retention)
      desk.reconcile(tx, id)
      const entry = tx.get(id)
      const steps = entry?.unsent.flatMap((draft) => draft.steps) ?? []
      return { rev: (entry && shownLeaf(entry))?.body._rev ?? '', order: steps.at(-1)?.to ?? 0 }
    })
    return { saved: { id, rev }, wait: () => desk.receipts.wait(id, order) }
  })
  const edit = saving.then(({ saved }): Saved => saved)
  return withSynced(edit, async () => {
    const saved = await edit
    await (await saving).wait()
    return saved
  })
}
