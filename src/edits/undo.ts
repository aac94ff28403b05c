import { live, type Doc } from '../model/document.js'
import type { Saved } from '../model/edit.js'
import { grantsOf } from '../rules/channels.js'
import type { Commit, Replica } from '../storage/replica.js'
import { stateStore } from '../stores/store.js'
import type { StageListener } from './edit-queue.js'
import type { Content } from './new-revision.js'
import { isUnchanged, writeEach } from './operations.js'
import { isRejectionKey, type RejectionRecord } from './rejections.js'
import type { Change, Stage } from './stage.js'
import type { Operation } from './task.js'

/** Whether `db.undo()` and `db.redo()` would do anything. */
export interface UndoState {
  readonly canUndo: boolean
  readonly canRedo: boolean
}

interface UndoStep {
  readonly stage: Stage
  changes: readonly Change[]
}

const MAX_STEPS = 100

/** This tab's own edits, a batch to a step, for as long as the page and the user stay. */
export class UndoStack implements StageListener {
  readonly state = stateStore<UndoState>({ canUndo: false, canRedo: false })
  #stacks: Record<'undo' | 'redo', UndoStep[]> = { undo: [], redo: [] }

  shown(stage: Stage): void {
    if (stage.changes.length) {
      const stack = this.#stacks[stage.kind === 'undo' ? 'redo' : 'undo']
      if (stack.push({ stage, changes: stage.changes }) > MAX_STEPS) stack.shift()
      if (stage.kind === 'edit') this.#stacks.redo.length = 0
    }
    this.#announce()
  }

  failed(stage: Stage): void {
    this.#forget((_change, step) => step.stage === stage)
  }

  /** Forgets edits that are rolled back or evicted, and all of them when following stops. */
  follow(replica: Replica): () => void {
    const stop = replica.subscribe((commit) => this.#hear(commit, replica))
    return () => {
      stop()
      this.#forget(() => true)
    }
  }

  /** Reverses the newest step of one stack. */
  reverse(kind: 'undo' | 'redo'): Operation<Saved[]> {
    return (stage) => {
      stage.kind = kind
      const { uploads } = stage.desk
      const spans = new Map<string, { before: Doc | undefined; after: Doc }>()
      for (const { before, write } of this.#stacks[kind].pop()?.changes ?? []) {
        const after = uploads.asSaved(write.leaf.body)
        spans.set(after._id, {
          before: before && uploads.asSaved(before),
          ...spans.get(after._id),
          after,
        })
      }
      // Last first: a list made before its items goes after them, while it still grants access.
      const writes = [...spans].reverse().flatMap(([id, { before, after }]) => {
        const current = stage.current(id)
        const content = reversed(stage, live(before), live(after), live(current))
        if (content === undefined || (current && isUnchanged(current, content))) return []
        return [[id, content] as const]
      })
      return writeEach(stage, writes)
    }
  }

  #hear(commit: Commit, replica: Replica): void {
    const gone = new Set(commit.entries.filter(({ after }) => !after).map(({ id }) => id))
    const rejected = commit.notes.flatMap((key) =>
      isRejectionKey(key) ? ((replica.notes.get(key)?.value as RejectionRecord) ?? []) : [],
    )
    if (gone.size === 0 && rejected.length === 0) return
    const selfEvicting = new Set(Object.values(this.#stacks).flat().filter(endsGrants))
    this.#forget(({ write: { leaf, order = 0 } }, step) => {
      const covers = ({ id, edits }: RejectionRecord): boolean =>
        id === leaf.body._id && edits !== undefined && edits.from <= order && order <= edits.to
      const evicted = gone.has(leaf.body._id) && !(leaf.deleted && selfEvicting.has(step))
      return evicted || rejected.some(covers)
    })
  }

  #forget(matches: (change: Change, step: UndoStep) => boolean): void {
    for (const kind of ['undo', 'redo'] as const) {
      this.#stacks[kind] = this.#stacks[kind].filter((step) => {
        step.changes = step.changes.filter((change) => !matches(change, step))
        return step.changes.length > 0
      })
    }
    this.#announce()
  }

  #announce(): void {
    const [canUndo, canRedo] = [this.#stacks.undo.length > 0, this.#stacks.redo.length > 0]
    const last = this.state.store.value
    if (last.canUndo !== canUndo || last.canRedo !== canRedo) this.state.set({ canUndo, canRedo })
  }
}

/** Deleting a list evicts it, since its grants end. The user must still be able to undo that. */
function endsGrants({ stage, changes }: UndoStep): boolean {
  return changes.some(
    ({ before, write }) =>
      write.leaf.deleted && before && grantsOf(stage.policy.rules, before).length > 0,
  )
}

/** What undoes the change from `before` to `after`, or `undefined` where later changes stand. */
function reversed(
  stage: Stage,
  before: Doc | undefined,
  after: Doc | undefined,
  current: Doc | undefined,
): Content | undefined {
  if (!after) return current ? undefined : before
  if (!current) return undefined
  if (!before) return stage.policy.sameEdit(current, after) ? null : undefined
  // The current state takes the side that wins an overlap, so others' later changes stay.
  return stage.policy.replay({ id: after._id, base: after, mine: current, theirs: before })
}
