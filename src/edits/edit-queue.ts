import { isThenable, quiet } from '../model/deferred.js'
import type { Edit, Saved } from '../model/edit.js'
import { asPouchlineError, ValidationError, type PouchlineError } from '../model/errors.js'
import type { EditPolicy } from './policy.js'
import { save, uploadsOf } from './save.js'
import { Stage, type Desk } from './stage.js'
import { Task, type Operation } from './task.js'

/** The calls that share one emission and one transaction. */
interface Group {
  readonly tasks: Task[]
  /** A batch's own task. It runs last, and answers for all the others. */
  batch?: Task<Saved[]>
  stage?: Stage
  /** How many of the tasks have run. */
  ran: number
  failure?: { readonly error: unknown }
}

/** Hears each stage as it shows, and again if it could not be saved. */
export interface StageListener {
  shown(stage: Stage): void
  failed(stage: Stage): void
}

/** Runs edits in the order of their calls: on the screen at once, then on the disk. */
export class EditQueue {
  readonly #policy: EditPolicy
  readonly #listener: StageListener
  #desk: Desk | undefined
  #refusal: PouchlineError | undefined
  #open: Group | undefined
  /** Groups made while no user's documents were loaded. */
  readonly #early: Group[] = []
  readonly #unsaved: (Group & { stage: Stage })[] = []
  #saving: Promise<void> | undefined

  constructor(policy: EditPolicy, listener: StageListener) {
    this.#policy = policy
    this.#listener = listener
  }

  /** Sends edits to a desk, starting with those that waited for one. */
  attach(desk: Desk): void {
    if (this.#refusal?.code !== 'closed') this.#refusal = undefined
    // An edit that a subscriber makes meanwhile joins the end of this line.
    for (let group; (group = this.#early.shift());) {
      group.stage = new Stage(desk, this.#policy)
      this.#advance(group)
      this.#finish(group)
    }
    if (!this.#refusal) this.#desk = desk
  }

  /** Fails the edits made from now on. Those that wait for a desk still get one. */
  refuse(error: PouchlineError): void {
    this.#desk = undefined
    this.#refusal = error
  }

  /** Makes new edits wait or, given an error, fail. Resolves when those under way are saved. */
  detach(refusal?: PouchlineError): Promise<void> {
    this.#desk = undefined
    this.#refusal = refusal
    if (refusal) for (const group of this.#early.splice(0)) this.#fail(group, refusal)
    return this.saved()
  }

  /** Resolves when the edits that show are saved or rolled back. */
  async saved(): Promise<void> {
    while (this.#saving) await this.#saving
  }

  submit<R>(operation: Operation<R>): Edit<R> {
    const task = new Task(operation)
    this.#within((group) => {
      group.tasks.push(task as Task)
      this.#advance(group)
    })
    return task.edit
  }

  /** All or nothing, except that an edit which the rules refuse takes no other with it. */
  batch(makeEdits: () => unknown): Edit<Saved[]> {
    const task = new Task((stage) =>
      stage.changes.map(({ write: { leaf } }) => ({ id: leaf.body._id, rev: leaf.body._rev })),
    )
    let edit = task.edit
    this.#within((group) => {
      edit = (group.batch ??= task).edit
      const returned = makeEdits()
      if (!isThenable(returned) || 'synced' in returned) return
      quiet(Promise.resolve(returned))
      const message = 'db.batch needs a function that is not async. Await the batch instead.'
      throw new ValidationError('invalid_option', message)
    })
    return edit
  }

  #within(work: (group: Group) => void): void {
    const outer = this.#open
    const group = outer ?? { tasks: [], ran: 0, stage: this.#newStage() }
    this.#open = group
    try {
      work(group)
    } catch (error) {
      group.failure ??= { error }
    }
    this.#open = outer
    if (!outer) this.#finish(group)
  }

  #newStage(): Stage | undefined {
    return this.#desk && new Stage(this.#desk, this.#policy)
  }

  #advance(group: Group): void {
    try {
      while (group.stage && !group.failure && group.ran < group.tasks.length) {
        group.tasks[group.ran++]?.run(group.stage)
      }
    } catch (error) {
      group.failure = { error }
    }
  }

  #finish(group: Group): void {
    const { stage, failure } = group
    if (failure) {
      if (stage) Stage.clear(stage.desk, [stage])
      this.#fail(group, asPouchlineError(failure.error, 'callback_failed', 'The edit threw'))
    } else if (!stage) {
      if (this.#refusal) this.#fail(group, this.#refusal)
      else this.#early.push(group)
    } else {
      group.batch?.run(stage, true)
      this.#unsaved.push({ ...group, stage })
      this.#saving ??= Promise.resolve().then(() => this.#saveAll())
      this.#listener.shown(stage)
      stage.desk.overlay.publish(stage.writes)
    }
  }

  #fail(group: Group, error: PouchlineError): void {
    for (const task of group.tasks) task.fail(error, group.batch !== undefined)
    group.batch?.fail(error, false)
  }

  async #saveAll(): Promise<void> {
    for (let first; (first = this.#unsaved[0]);) {
      // Attachments go by themselves, so that one too large for the quota fails alone.
      const bulky = this.#unsaved.findIndex(({ stage }) => uploadsOf(stage).length > 0)
      const groups = this.#unsaved.splice(0, bulky < 0 ? Infinity : Math.max(1, bulky))
      const stages = groups.map(({ stage }) => stage)
      try {
        await save(first.stage.desk, stages)
        for (const { tasks, batch } of groups) for (const task of [...tasks, batch]) task?.finish()
      } catch (thrown) {
        const error = asPouchlineError(thrown, 'storage_failed', 'The edit could not be saved')
        for (const stage of stages) this.#listener.failed(stage)
        for (const group of groups) this.#fail(group, error)
      }
    }
    this.#saving = undefined
  }
}
