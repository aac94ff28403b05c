import { randomUUID } from 'node:crypto'
import { finish } from './draft.js'
import { backlogOf, isOutdated, requireCurrent, type Log } from './log.js'
import type { Snapshot, State } from './state.js'
import { keyOf, rawDoc } from './table.js'

export function epochKey(id: string): string {
  return keyOf('epoch', id)
}

/**
 * The right to append to a log. Each batch renews it, and it lapses when changes wait too long, so
 * an idle database costs no writes and no clocks are compared. It only saves work: a former
 * holder that wakes up is fenced out by the state's revision.
 */
export class Lease {
  readonly #log: Log
  readonly #me = randomUUID()
  #turn: Promise<unknown> = Promise.resolve()
  #takeovers = { batch: -1, count: 0 }

  constructor(log: Log) {
    this.#log = log
  }

  get isMine(): boolean {
    return this.#log.state.now.holder === this.#me
  }

  /** Runs `work` when this gateway's earlier work on the log is over. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(work)
    this.#turn = result.catch(() => undefined)
    return result
  }

  /** Takes the lease at a start, and makes this gateway's rules the ones in force. */
  begin(epoch: string): Promise<void> {
    const { table, indexing } = this.#log
    const { generation } = indexing
    return this.inTurn(async () => {
      await this.#take(async (from) => {
        const [id, end] = from.ended ?? []
        if (id) await table.offer(rawDoc(epochKey(id), undefined, String(end)))
        const stale = from.generation === generation ? from.stale : ([0, from.head] as const)
        return { generation, stale, epoch, ended: [from.epoch, from.head] }
      })
    })
  }

  /** Takes the lease for work that no change in CouchDB announces, and repeats it until it gives true. */
  seize(work: (from: Snapshot) => Promise<boolean>): Promise<void> {
    const asItIs = async (): Promise<Partial<State>> => (requireCurrent(this.#log), {})
    return this.inTurn(async () => {
      while (!(await work(await this.#take(asItIs))));
    })
  }

  /** Waits a while as one who does not have the lease, and takes it if it is free or has lapsed. */
  async standBy(): Promise<void> {
    const { state, table } = this.#log
    const from = state.now
    const moved = (ms: number): Promise<boolean> => state.until(({ rev }) => rev !== from.rev, ms)
    if (from.holder !== null || isOutdated(this.#log)) {
      const waiting = from.pending ?? from.stale ?? (await backlogOf(this.#log))
      if (!waiting || isOutdated(this.#log)) return void (await moved(table.server.lease / 2))
      // A batch that takes longer than the lease would otherwise pass from hand to hand for ever.
      if (this.#takeovers.batch !== from.batch) this.#takeovers = { batch: from.batch, count: 0 }
      if (await moved(table.server.lease * 2 ** this.#takeovers.count)) return
      this.#takeovers.count = Math.min(this.#takeovers.count + 1, 5)
    }
    if (state.signal.aborted) return
    await this.inTurn(async () => {
      await finish(state, from)
      const now = from.pending ? state.now : from
      if (now.pending || now.holder !== from.holder) return
      await state.replace(now, { holder: this.#me })
    })
  }

  /** Lets another gateway go on at once. */
  release(): Promise<void> {
    const { state } = this.#log
    return this.inTurn(async () => {
      if (this.isMine && !state.now.pending) await state.replace(state.now, { holder: null })
    })
  }

  async #take(change: (from: Snapshot) => Promise<Partial<State>>): Promise<Snapshot> {
    const { state } = this.#log
    for (;;) {
      const from = await state.refresh()
      await finish(state, from)
      const taken =
        !from.pending && (await state.replace(from, { ...(await change(from)), holder: this.#me }))
      if (taken) return taken
    }
  }
}
