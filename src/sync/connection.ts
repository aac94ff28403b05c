import type { PouchlineError } from '../model/errors.js'
import { abortable } from '../couch/http.js'
import { race } from './bell.js'
import { readCheckpoint } from './checkpoint.js'
import { Downloads } from './downloads.js'
import type { Link } from './link.js'
import { Pull } from './pull.js'
import { Push } from './push.js'
import { stateAfter, type Progress, type SyncState } from './status.js'

/** The pull, the push and the downloads over one link. When one of them fails, all end. */
export class Connection {
  readonly #link: Link
  readonly #from: string | undefined
  readonly #pull: Pull
  readonly #push: Push
  readonly #downloads: Downloads | undefined

  constructor(link: Link, eagerAttachments: boolean) {
    this.#link = link
    this.#from = readCheckpoint(link.replica)?.cursor
    this.#pull = new Pull(link)
    this.#push = new Push(link, this.#pull)
    this.#downloads = eagerAttachments ? new Downloads(link) : undefined
  }

  /** True once the server has answered a pull. */
  get established(): boolean {
    return this.#pull.trusted || this.#pull.progress !== undefined
  }

  /** True once it has moved the checkpoint or had a push answered. */
  get advanced(): boolean {
    return this.#push.answered > 0 || readCheckpoint(this.#link.replica)?.cursor !== this.#from
  }

  get status(): { state: SyncState; progress?: Progress; error?: PouchlineError } {
    const [pull, push] = [this.#pull, this.#push]
    const error = push.error ?? this.#downloads?.error
    if (error) return { state: stateAfter(error), error }
    const progress = pull.progress ?? push.progress
    const moving = pull.ended === 0 || progress || push.busy || !push.idle || this.#downloads?.busy
    return moving ? { state: 'syncing', progress } : { state: 'live', error: push.refusedRepair }
  }

  /** Runs until something fails, beside another loop of the caller's. */
  run(signal: AbortSignal, beside: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    return race(
      signal,
      (inner) => this.#pull.run(inner),
      (inner) => this.#push.run(inner),
      ...(this.#downloads?.workers() ?? []),
      beside,
    )
  }

  /** Resolves after a catch-up with nothing left to send before it, during it or because of it. */
  async settle(signal: AbortSignal): Promise<void> {
    const { bell, rebaser, replica, backlog } = this.#link
    const drained = async (): Promise<void> => {
      await abortable(replica.refresh(), signal)
      await abortable(rebaser.idle(), signal)
      await bell.until(() => this.#pull.trusted && this.#push.idle, signal)
    }
    for (;;) {
      await drained()
      const answered = this.#push.answered
      await this.#pull.fresh(signal)
      await drained()
      await bell.until(() => !this.#downloads?.busy, signal)
      if (answered === this.#push.answered && backlog.doubted.size === 0) return
    }
  }
}
