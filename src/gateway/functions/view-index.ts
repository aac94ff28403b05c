import type { ViewFunctions } from '../../design/sandbox/stored.js'
import { isDesignId } from '../../model/document.js'
import { reducerOf } from '../../query/reducers.js'
import type { RowIndex } from '../../query/row-index.js'
import { EVERYTHING, type StoredDoc } from '../backends/backend.js'
import type { Database } from '../database.js'
import { isInHistory } from '../feeds/cursor.js'
import { HttpError } from '../http/errors.js'
import { pacer } from '../turns.js'
import { Audiences } from './audiences.js'
import { DEFERRED } from './reduction.js'
import { valuesOf, winnerText } from './run.js'
import { loadIndex, saveIndex, type Entry } from './view-storage.js'

const BATCH = { limit: 1000, bytes: 4_000_000 }
/** A restart maps at most this many changes again, so that most queries need not write. */
const MOST_UNSAVED = 100

interface State {
  readonly rows: Audiences
  readonly completeFrom: number
  epoch: string
  position: number
  savedAt: number
  /** The stored index lacks a part, or holds rows of a purged revision. */
  isSpoilt: boolean
}

/** One view of one database. It follows the log when it is queried, and maps only what changed. */
export class ViewIndex {
  readonly #db: Database
  readonly #view: ViewFunctions
  readonly #signature: string
  #state: State | undefined
  #running: Promise<unknown> = Promise.resolve()
  #next: Promise<State> | undefined

  constructor(db: Database, view: ViewFunctions, signature: string) {
    this.#db = db
    this.#view = view
    this.#signature = signature
  }

  /** Resolves once it has every earlier write, with the way to the rows of some channels. */
  async current(): Promise<(reads: ReadonlySet<string>) => RowIndex> {
    // An update under way may have passed a write already, so callers share the one after it.
    const next = (this.#next ??= this.#running.then(() => {
      this.#next = undefined
      return this.#update()
    }))
    this.#running = next.catch(() => undefined)
    const { rows } = await next
    return (reads) => rows.indexFor(reads)
  }

  async #load(): Promise<State> {
    const { reduce } = this.#view
    const rows = new Audiences(typeof reduce === 'object' ? DEFERRED : reducerOf(reduce))
    const { epoch } = this.#db
    const stored = await loadIndex(this.#db, this.#signature)
    for (const entry of stored?.entries ?? []) rows.set(entry)
    const position = stored?.position ?? 0
    return { rows, epoch, position, completeFrom: position, savedAt: position, isSpoilt: !stored }
  }

  async #update(): Promise<State> {
    const db = this.#db
    const known = this.#state
    const holds = known && (known.epoch === db.epoch || (await isInHistory(db, known)))
    const state = (this.#state = holds ? known : await this.#load())
    state.epoch = db.epoch
    const pace = pacer()
    // A document that changes meanwhile moves to the end of the log, so the head is read anew.
    for (let head = await db.store.head(); state.position < head; head = await db.store.head()) {
      if (db.runtime.wakeups.closed) {
        await this.#save(state)
        throw new HttpError(503, 'unavailable', 'The gateway is stopping. Try again shortly.')
      }
      const after = new Map([[EVERYTHING, state.position]])
      const log = await db.store.readLog({ after, upTo: head, ...BATCH })
      await this.#map(
        state,
        log.map(({ doc }) => doc),
      )
      state.position = log.at(-1)?.seq ?? head
      if (state.position >= head) break
      await pace()
    }
    const unsaved = state.position - state.savedAt
    if (state.isSpoilt || unsaved > Math.min(MOST_UNSAVED, state.savedAt / 10)) {
      await this.#save(state)
    }
    return state
  }

  async #map(state: State, docs: readonly StoredDoc[]): Promise<void> {
    const live = docs.filter(({ id, leaves }) => !leaves[0].deleted && !isDesignId(id))
    const inputs = live.map((doc) => `[${winnerText(doc)}]`)
    const values = await valuesOf(this.#db, this.#view.map, inputs)
    const emitted = new Map(live.map((doc, at) => [doc, values[at] as Entry['rows'] | undefined]))
    for (const doc of docs) {
      const rows = emitted.get(doc) ?? []
      const channels = rows.length > 0 ? doc.channels : []
      state.rows.set({ id: doc.id, seq: doc.seq, channels, rows })
      state.isSpoilt ||= doc.purged !== undefined
    }
  }

  /** A query needs no disk, so it is answered even if this fails. */
  async #save(state: State): Promise<void> {
    const db = this.#db
    const snapshot = { ...state, entries: state.rows.entries }
    if (db.dropped) return
    const saving = saveIndex(db, this.#signature, snapshot, state.isSpoilt)
    if (await saving.catch(db.runtime.report)) state.isSpoilt = false
    state.savedAt = state.position
  }
}
