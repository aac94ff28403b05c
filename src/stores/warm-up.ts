import type { LiveIndex } from './live-index.js'
import { runInSlices, SMALL } from './slices.js'
import type { Reader, WorkingSet } from './working-set.js'

const ROWS_PER_STAGE = 4000

/** Spreads the work for a running store's first answer over tasks, where its list is long. */
export class WarmUp {
  readonly #refresh: () => void
  readonly #index: LiveIndex
  #builds = -1
  #done = false
  #cancel: (() => void) | undefined

  constructor(set: WorkingSet, reader: Reader, index: LiveIndex) {
    this.#refresh = (): void => set.refresh([reader])
    this.#index = index
  }

  /** True once for each build of the index, after which nothing worked out earlier holds. */
  restarted(): boolean {
    if (this.#builds === this.#index.builds) return false
    this.stop()
    this.#builds = this.#index.builds
    this.#done = false
    return true
  }

  /**
   * True while the store must stay loading. `prepare` does the work for `count` rows and returns
   * true, unless no more than `spare` are left.
   */
  continues(prepare: (count: number, spare: number) => boolean): boolean {
    if (this.#done) return false
    this.#done = !prepare(ROWS_PER_STAGE, this.#cancel ? ROWS_PER_STAGE : SMALL)
    if (this.#done) return false
    this.#cancel?.()
    this.#cancel = runInSlices(() => {
      this.#refresh()
      return false
    })
    return true
  }

  stop(): void {
    this.#cancel?.()
    this.#cancel = undefined
  }
}
