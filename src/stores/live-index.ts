import { KeyRouter } from '../query/key-router.js'
import { inRange, type Span } from '../query/range.js'
import { type IndexDefinition, NO_ROWS, type Row, RowIndex } from '../query/row-index.js'
import type { Equality } from '../query/selector.js'
import type { Selection } from '../query/view-params.js'
import type { Watcher } from './watchers.js'
import { PendingRows } from './pending-rows.js'
import { runInSlices, SMALL } from './slices.js'
import type { Reader, WorkingSet } from './working-set.js'

const DOCS_PER_STEP = 100
const ROWS_PER_REDUCE = 1000

/** A running store that shows a part of an index. */
export interface Follower {
  readonly reader: Reader
  readonly selection: Selection
  /** Hears of each row in the selection that entered or left. */
  readonly onRow?: ((row: Row) => void) | undefined
  /** Hears of each changed document that has a row in the selection, even if the row stays. */
  readonly onDoc?: ((id: string) => void) | undefined
}

/**
 * An index that follows the working set while some store follows it. It keeps its rows when it
 * stops, so a restart keeps their identity, and costs nothing if no document changed meanwhile.
 */
export class LiveIndex {
  readonly rows: RowIndex
  /** Grows when rows changed without followers hearing of each. */
  builds = 0
  readonly #set: WorkingSet
  readonly #equalities: readonly Equality[]
  readonly #pending: PendingRows
  readonly #followers = new Set<Follower>()
  readonly #byKey = new KeyRouter<Follower>()
  readonly #byRange = new Set<Follower>()
  #epoch = -1
  #missedChanges = false
  #stoppedAt = -1
  #unwatch: (() => void) | undefined
  #build: { readonly steps: Iterator<void>; readonly cancel: () => void } | undefined

  constructor(set: WorkingSet, definition: IndexDefinition, equalities: readonly Equality[] = []) {
    this.rows = new RowIndex(definition)
    this.#set = set
    this.#pending = new PendingRows(set, this.rows)
    this.#equalities = equalities
  }

  /** Returns the function that ends the following. */
  follow(follower: Follower): () => void {
    if (this.#followers.size === 0) {
      this.#unwatch = this.#set.watchers.watchWhere(this.#equalities, this.#onChange)
      this.#missedChanges = this.#stoppedAt !== this.#set.version
    }
    this.#followers.add(follower)
    const routes = follower.selection.keys?.map((key) => this.#byKey.add(key, follower))
    if (!routes) this.#byRange.add(follower)
    return () => {
      routes?.forEach((remove) => remove())
      this.#byRange.delete(follower)
      this.#followers.delete(follower)
      if (this.#followers.size > 0) return
      this.#unwatch?.()
      this.#stoppedAt = this.#build || this.#missedChanges ? -1 : this.#set.version
      this.#endBuild()
    }
  }

  /** Starts any build that is due, and tells whether the rows are complete. `now` sees to that. */
  catchUp(now: boolean): boolean {
    const { docs, epoch, loaded } = this.#set
    if (this.#epoch !== epoch || this.#missedChanges) {
      const fresh = this.#epoch !== epoch || this.rows.tree.size === 0
      const candidates = fresh ? this.#set.candidates(this.#equalities) : undefined
      const small = (candidates?.length ?? docs.size) <= SMALL
      this.#endBuild()
      this.#epoch = epoch
      this.#missedChanges = false
      this.builds++
      this.#pending.load()
      if (fresh) this.rows.load(small ? (candidates ?? this.#set.bodies()) : [])
      if (!fresh || !small) this.#startBuild()
      if (small) {
        this.#finishSteps()
        this.#endBuild()
      }
    }
    // The build's next slice finds nothing left to do, and tells the followers.
    if (now) this.#finishSteps()
    return loaded && (now || !this.#build)
  }

  /** True when the spans that a selection shows differ from the server's by a pending edit. */
  showsPending(selection: Selection, spans: readonly Span[]): boolean {
    return this.#pending.within(selection, spans)
  }

  readonly #onChange: Watcher = (id, before, after) => {
    const edited = before?.doc !== after?.doc
    if (!edited && before?.pending === after?.pending && before?.was === after?.was) return
    const deleted = this.#pending.track(id, after)
    const old = this.rows.rowsOf(id)
    const changed = edited && this.rows.set(id, after?.doc)
    if (this.#build) return
    for (const row of deleted) this.#route(row, false)
    for (const row of old) this.#route(row, changed)
    for (const row of changed ? this.rows.rowsOf(id) : NO_ROWS) this.#route(row, true)
  }

  #route(row: Row, changed: boolean): void {
    const tell = ({ reader, selection, onRow, onDoc }: Follower): void => {
      const [range] = selection.ranges
      if (range && selection.ranges.length === 1 && !inRange(this.rows, row, range)) return
      if (changed) onRow?.(row)
      onDoc?.(row.id)
      this.#set.markStale(reader)
    }
    if (this.#byKey.size > 0) this.#byKey.get(row.key)?.forEach(tell)
    this.#byRange.forEach(tell)
  }

  #startBuild(): void {
    const steps = this.#steps()
    const cancel = runInSlices(() => {
      if (!steps.next().done) return true
      this.#endBuild()
      this.#set.refresh(Array.from(this.#followers, ({ reader }) => reader))
      return false
    })
    this.#build = { steps, cancel }
  }

  #finishSteps(): void {
    while (this.#build?.steps.next().done === false);
  }

  #endBuild(): void {
    this.#build?.cancel()
    this.#build = undefined
  }

  /** Edits meanwhile reach the index as usual. Each step reads the newest state, so none is undone. */
  *#steps(): Generator<void> {
    const { docs } = this.#set
    let count = 0
    for (const id of this.rows.ids()) {
      if (!docs.has(id)) this.rows.set(id, undefined)
      if (++count % DOCS_PER_STEP === 0) yield
    }
    for (const [id, { doc }] of docs) {
      this.rows.set(id, doc)
      if (++count % DOCS_PER_STEP === 0) yield
    }
    const { tree, definition } = this.rows
    try {
      for (let at = 0; definition.reducer && at < tree.size; at += ROWS_PER_REDUCE) {
        tree.fold(at, Math.min(tree.size, at + ROWS_PER_REDUCE), definition.reducer)
        yield
      }
    } catch {
      // This only fills the tree's caches. A store that needs the failing rows reports the error.
    }
  }
}
