import { inRange, type Span } from '../query/range.js'
import { NO_ROWS, type Row, type RowIndex } from '../query/row-index.js'
import type { Selection } from '../query/view-params.js'
import type { Shown } from './ports.js'
import type { WorkingSet } from './working-set.js'

const ROWS_PER_STEP = 100

/** Tells whether a part of an index holds a pending edit, or has lost a row to a pending deletion. */
export class PendingRows {
  readonly #set: WorkingSet
  readonly #index: RowIndex
  /** The rows that each document had whose deletion the server has not accepted. */
  readonly #deleted = new Map<string, readonly Row[]>()

  constructor(set: WorkingSet, index: RowIndex) {
    this.#set = set
    this.#index = index
  }

  load(): void {
    this.#deleted.clear()
    for (const id of this.#set.pending) this.track(id, this.#set.get(id))
  }

  /** Call for each change. Gives the deleted rows that began or ceased to count. */
  track(id: string, shown: Shown | undefined): readonly Row[] {
    const before = this.#deleted.get(id) ?? NO_ROWS
    const after = shown?.was ? this.#index.definition.rowsOf(shown.was) : NO_ROWS
    if (after.length > 0) this.#deleted.set(id, after)
    else this.#deleted.delete(id)
    return after.length > 0 ? [...before, ...after] : before
  }

  within(selection: Selection, spans: readonly Span[]): boolean {
    if (spans.some((span) => this.#holdsEdit(span))) return true
    const index = this.#index
    const whole = selection.skip === 0 && selection.limit === Infinity
    const wouldShow = (row: Row): boolean => {
      if (!selection.ranges.some((range) => inRange(index, row, range))) return false
      if (whole || spans.length === 0) return true
      const at = index.tree.rank((held) => index.order(held, row) < 0)
      return spans.some(([from, to]) => from <= at && at <= to)
    }
    for (const rows of this.#deleted.values()) if (rows.some(wouldShow)) return true
    return false
  }

  /** It walks the span or the pending documents, whichever is shorter. */
  #holdsEdit([from, to]: Span): boolean {
    const { pending } = this.#set
    const index = this.#index
    if (pending.size === 0 || from === to) return false
    if (to - from > pending.size * 4) {
      const [low, high] = [from, to - 1].map((at) => ({
        ...(index.tree.at(at) as Row),
        inclusive: true,
      }))
      for (const id of pending) {
        if (index.rowsOf(id).some((row) => inRange(index, row, { low, high }))) return true
      }
      return false
    }
    for (let at = from; at < to; at += ROWS_PER_STEP) {
      const part = index.tree.slice(at, Math.min(to, at + ROWS_PER_STEP))
      if (part.some((row) => pending.has(row.id))) return true
    }
    return false
  }
}
