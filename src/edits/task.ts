import { deferred, quiet, type Deferred } from '../model/deferred.js'
import type { Edit } from '../model/edit.js'
import { RejectedError } from '../model/errors.js'
import type { Write } from './overlay.js'
import type { Receipts } from './receipts.js'
import type { Stage } from './stage.js'

/** What one call does to the documents. It runs once they have loaded. */
export type Operation<R> = (stage: Stage) => R

const TASK = Symbol('task')

/** The prototype of edits: promises for which nothing waits on the server until `synced` is read. */
const EDIT = Object.create(Promise.prototype, {
  synced: {
    get(this: { [TASK]?: Task }): unknown {
      return this[TASK]?.synced
    },
  },
}) as object

/** One call of an edit function, from the call to the server's answer. */
export class Task<R = unknown> {
  readonly edit: Edit<R>
  readonly #operation: Operation<R>
  readonly #saved: Deferred<R> = deferred()
  #synced: Promise<R> | undefined
  #outcome: { result: R } | { error: unknown } | undefined
  #writes: readonly Write[] = []
  #receipts: Receipts | undefined
  #refusal: RejectedError | undefined

  constructor(operation: Operation<R>) {
    this.#operation = operation
    const edit = Object.setPrototypeOf(this.#saved.promise, EDIT) as Edit<R> & { [TASK]: unknown }
    edit[TASK] = this
    this.edit = edit
  }

  get synced(): Promise<R> {
    return (this.#synced ??= quiet(this.#untilSynced()))
  }

  /** Runs the operation. A refusal ends this task alone; any other failure is thrown. */
  run(stage: Stage, answersForStage = false): void {
    const first = answersForStage ? 0 : stage.writes.length
    const refusals = answersForStage ? 0 : stage.refused.length
    try {
      this.#outcome = { result: this.#operation(stage) }
    } catch (error) {
      if (!(error instanceof RejectedError)) throw error
      this.#outcome = { error }
    }
    const refused = stage.refused[refusals]
    this.#refusal = refused && new RejectedError(refused.id, refused.reason)
    this.#writes = stage.writes.slice(first)
    this.#receipts = stage.desk.receipts
  }

  /** Ends the task once its stage is saved. */
  finish(): void {
    if (this.#outcome && 'result' in this.#outcome) this.#saved.resolve(this.#outcome.result)
    // A refusal is in `db.rejections`, so an app need not handle it here as well.
    else this.fail(this.#outcome?.error, true)
  }

  fail(error: unknown, reportedElsewhere: boolean): void {
    if (reportedElsewhere) quiet(this.edit)
    this.#saved.reject(error)
  }

  async #untilSynced(): Promise<R> {
    const result = await this.edit
    const waits = this.#writes.flatMap(({ leaf, order, hidden }) =>
      hidden ? [] : [this.#receipts?.wait(leaf.body._id, order)],
    )
    // An edit that changed nothing is accepted when the state that it left in place is.
    const id = (result as { id?: string } | undefined)?.id
    if (waits.length === 0 && id !== undefined) waits.push(this.#receipts?.wait(id))
    await Promise.all(waits)
    if (this.#refusal) throw this.#refusal
    return result
  }
}
