import type { Content } from '../edits/new-revision.js'
import type { Write } from '../edits/overlay.js'
import type { Stage } from '../edits/stage.js'
import type { Operation } from '../edits/task.js'
import { live, type Doc } from '../model/document.js'
import type { Saved } from '../model/edit.js'
import { PouchlineError } from '../model/errors.js'
import { addLocal } from '../storage/add-local.js'
import { emptyEntry, leavesOf, shownLeaf, type Entry } from '../storage/entry.js'
import type { Transaction } from '../storage/replica.js'
import { storeBranchMerge } from './branch-merge.js'
import { join } from './branches.js'
import { openConflict } from './inbox.js'
import { isFixed, nextPair, type Pair } from './pairing.js'
import { checkAnswer, rememberSide, sidesOf, type MergePolicy } from './verdict.js'

/**
 * Ends an open conflict with the app's answer. The answer follows the version of theirs that the
 * app was shown, so a later change of theirs is a conflict of its own, and is not undone.
 */
export function resolveConflict(
  id: string,
  answer: unknown,
  policy: MergePolicy,
): Operation<Saved> {
  return (stage) => {
    const entry = stage.desk.replica.entries.get(id)
    const sides = openConflict(entry)
    if (!entry || !sides || stage.desk.overlay.isResolving(id)) throw noSuchConflict(id)
    const content = checkAnswer(answer, sides)
    const pair = nextPair(entry)
    return stage.show(
      pair
        ? replaceDraft(stage, entry, pair, content)
        : joinBranches(stage, entry, content, policy),
    )
  }
}

function replaceDraft(stage: Stage, entry: Entry, { draft, onto }: Pair, answer: Content): Write {
  const { id } = entry
  const { overlay, replica } = stage.desk
  const { retention } = replica
  const { replay, sameEdit, upgrade } = stage.policy
  const mine = shownLeaf(entry) === draft ? overlay.current(id) : draft.body
  // Edits that are not saved yet were not in the conflict that the app answered.
  const unseen = answer && mine && mine !== draft.body && answer._rev !== mine._rev
  const content = unseen ? replay(sidesOf(draft.body, mine, answer as Doc)) : answer
  const theirs = live(onto.body)
  const yields = content && theirs ? sameEdit(upgrade(theirs), content as Doc) : !content && !theirs
  const { leaf } = yields ? { leaf: onto } : stage.revise(id, content, onto.body._rev)

  const store = (tx: Transaction): void => {
    const stored = tx.get(id)
    if (!stored && yields) return
    let next = stored ?? emptyEntry(id)
    const ended = next.unsent.find((each) => each.body._rev === mine?._rev && !isFixed(each))
    next = { ...next, unsent: next.unsent.filter((each) => each !== ended), question: undefined }
    const write = { leaf, base: onto.body, order: tx.nextSeq, from: ended?.steps[0]?.from }
    if (!yields) next = addLocal(next, write, retention)
    const past = (ended ? [onto, ended] : []).reduce(
      (kept, { body: side }) =>
        rememberSide(kept, { base: draft.base, side, result: leaf.body }, retention),
      next.past,
    )
    tx.set({ ...next, past })
  }
  return { leaf, base: onto.body, store }
}

function joinBranches(stage: Stage, entry: Entry, answer: Content, policy: MergePolicy): Write {
  const { id, question } = entry
  const [mine, theirs] = [question?.mine, question?.theirs].map((rev) =>
    leavesOf(entry).find((leaf) => leaf.body._rev === rev),
  )
  if (!mine || !theirs) throw noSuchConflict(id)
  const { leaf } = stage.revise(id, answer, mine.body._rev)
  const joined = join(mine, theirs, live(leaf.body) ?? null, policy)
  const merge = { mine, theirs, base: question?.base, ...joined }
  const store = (tx: Transaction): void =>
    storeBranchMerge(tx, tx.get(id) ?? emptyEntry(id), merge, stage.desk.replica.retention)
  return { leaf: joined.merged, base: mine.body, store }
}

function noSuchConflict(id: string): PouchlineError {
  return new PouchlineError('not_found', `"${id}" has no open conflict. Read db.conflicts.`)
}
