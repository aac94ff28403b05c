import { StorageError } from '../../../model/errors.js'
import { generationOf } from '../../../model/revision-tree.js'
import { batched } from './batching.js'
import { changesOf, type Since } from './changes.js'
import { ignoring, sharedAbort, unavailable } from './server.js'
import { attachmentOf, type RawDoc, type Table } from './table.js'

export const FORMAT = 1
export const STATE_ID = 'state'

/** How far a log has come. */
export interface Progress {
  readonly head: number
  /** The number of batches appended. */
  readonly batch: number
  /** The place in the `_changes` of the documents' database. */
  readonly since: Since
  /** The part of the log that other rules indexed, and that is still to be indexed again. */
  readonly stale: readonly [after: number, upTo: number] | null
}

/** The one document by which gateways agree on a log. Whoever changes it fences out the others. */
export interface State extends Progress {
  readonly format: number
  /** Tells this log from one that replaced it. */
  readonly id: string
  /** True once the documents' database names this log. */
  readonly paired: boolean
  /** The gateway that has the lease. */
  readonly holder: string | null
  /** The fingerprint of the rules in force. */
  readonly generation: string
  readonly epoch: string
  /** The epoch before, with its last sequence. Earlier ones have documents of their own. */
  readonly ended?: readonly [id: string, end: number]
  /** What the attached batch makes of the log, once all its documents are written. */
  readonly pending?: Progress
}

/** A state as it was read. A write names the one that it replaces. */
export interface Snapshot extends State {
  readonly rev: string
}

export function snapshotOf({ _rev: rev = '', state }: RawDoc): Snapshot {
  if ((state as State).format <= FORMAT) return { ...(state as State), rev }
  const message = 'A newer version of Pouchline wrote this channel log. Upgrade this gateway.'
  throw new StorageError('storage_newer', message)
}

/** A gateway's view of the state, which only moves forward. */
export class SharedState {
  readonly table: Table
  readonly #stop = sharedAbort()
  readonly #listeners = new Set<() => void>()
  #now: Snapshot

  constructor(table: Table, first: Snapshot) {
    this.table = table
    this.#now = first
  }

  get now(): Snapshot {
    return this.#now
  }

  /** Aborts when this gateway closes the log, or finds it deleted. */
  get signal(): AbortSignal {
    return this.#stop.signal
  }

  readonly refresh = batched<void, Snapshot>(async (calls) => {
    const found = await this.table.find(STATE_ID).catch(ignoring(404))
    this.#adopt(found?.doc ? snapshotOf(found.doc) : undefined)
    if (this.signal.aborted) throw unavailable('The channel log was closed or deleted. Try again.')
    return calls.map(() => this.#now)
  })

  /** Gives the new state, or `undefined` when another gateway changed `from` first. */
  async replace(
    from: Snapshot,
    change: Partial<State>,
    batch?: readonly RawDoc[],
  ): Promise<Snapshot | undefined> {
    const { rev: _rev, ...state } = { ...from, ...change }
    const _attachments = batch && { batch: attachmentOf(JSON.stringify(batch)) }
    // Two gateways that finish one batch write the same, and both may be told that they won.
    const rev = await this.table.swap({ _id: STATE_ID, _rev, state, _attachments })
    if (rev) this.#adopt({ ...state, rev })
    else await this.refresh()
    return rev ? { ...state, rev } : undefined
  }

  /** Calls `listener` at each change and at the close, and gives the function that ends that. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  /** Resolves with true once `test` holds, and with false after `ms` or at the close. */
  until(test: (state: Snapshot) => boolean, ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer)
        forget()
        resolve(test(this.#now))
      }
      const check = (): void => void ((this.signal.aborted || test(this.#now)) && end())
      const timer = setTimeout(end, ms)
      const forget = this.onChange(check)
      check()
    })
  }

  /** Follows what other gateways write, until the close. */
  watch(): Promise<void> {
    let since: Since = 0
    return this.table.server.repeat(this.signal, async () => {
      const query = { until: this.signal, id: STATE_ID }
      const changes = await changesOf(this.table, since, query).catch(async (error: unknown) => {
        // CouchDB may break a feed off when its database is deleted. This then closes the log.
        await this.refresh()
        throw error
      })
      const doc = changes.results.at(-1)?.doc
      since = changes.last_seq
      if (doc?.state) this.#adopt(snapshotOf(doc))
      else await this.refresh()
    })
  }

  close(): void {
    this.#stop.abort()
    for (const listener of this.#listeners) listener()
  }

  #adopt(next: Snapshot | undefined): void {
    if (next?.id !== this.#now.id) return this.close()
    if (next.rev === this.#now.rev || generationOf(next.rev) < generationOf(this.#now.rev)) return
    this.#now = next
    for (const listener of this.#listeners) listener()
  }
}
