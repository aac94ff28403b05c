import type { Doc } from '../model/document.js'
import { equalJson } from '../model/json.js'
import { compareIds, compareKeys } from './collation.js'
import type { Compare } from './operators.js'
import { type Fold, RankedTree } from './ranked-tree.js'

/** One entry of an index. It is frozen. */
export interface Row<K = unknown, V = unknown> {
  readonly id: string
  readonly key: K
  readonly value: V
}

/** What an index holds, and in which order. Rows with equal keys are ordered by id. */
export interface IndexDefinition {
  /** The rows of a document that is not deleted. It must not throw. */
  readonly rowsOf: (doc: Doc) => readonly Row[]
  readonly compare: Compare
  readonly reducer?: Fold<Row> | undefined
}

export const NO_ROWS: readonly Row[] = []

/** The sorted rows of a set of documents. Views, finds and id ranges are all one of these. */
export class RowIndex {
  readonly definition: IndexDefinition
  readonly tree: RankedTree<Row>
  /** Grows whenever rows change, so that positions found earlier can be trusted or dropped. */
  changes = 0
  /** A lone row is held bare, which saves an array for nearly every document. */
  readonly #byId = new Map<string, Row | readonly Row[]>()
  /** The order of the tree. */
  readonly order: (a: Row, b: Row) => number

  constructor(definition: IndexDefinition) {
    const { compare } = definition
    this.definition = definition
    this.order = (a, b): number =>
      compare(a.key, b.key) || compareIds(a.id, b.id) || compareKeys(a.value, b.value)
    this.tree = new RankedTree(this.order)
  }

  /** The ids of the documents that have rows. */
  ids(): IterableIterator<string> {
    return this.#byId.keys()
  }

  rowsOf(id: string): readonly Row[] {
    const held = this.#byId.get(id) ?? NO_ROWS
    return 'id' in held ? [held] : held
  }

  /** A stretch of rows. As in CouchDB, those of one document with one key never descend. */
  slice(from: number, to: number, descending: boolean): Row[] {
    const { tree, definition } = this
    const rows = tree.slice(from, to, descending)
    if (!descending || tree.size === this.#byId.size) return rows
    return rows.map((row, at) => {
      const place = (other: Row): number =>
        definition.compare(other.key, row.key) || compareIds(other.id, row.id)
      const mayTie = (next?: Row): boolean => !next || (next.id === row.id && place(next) === 0)
      if (!mayTie(rows[at - 1]) && !mayTie(rows[at + 1])) return row
      const ends = tree.rank((other) => place(other) < 0) + tree.rank((other) => place(other) <= 0)
      return tree.at(ends - to + at) as Row
    })
  }

  /** Replaces the content. Sorting once is faster than a `set` for each document. */
  load(docs: Iterable<Doc>): void {
    const all: Row[] = []
    this.#byId.clear()
    this.changes++
    for (const doc of docs) {
      const rows = this.#map(doc)
      if (rows.length > 0) this.#hold(doc._id, rows)
      for (const row of rows) all.push(row)
    }
    this.tree.load(all.sort(this.order))
  }

  /**
   * Replaces the rows of one document; a tombstone or `undefined` has none. A row that stays the
   * same keeps its identity. Returns false when all do.
   */
  set(id: string, doc: Doc | undefined): boolean {
    const before = this.rowsOf(id)
    let rows = this.#map(doc)
    if (before.length > 0) rows = this.#reuse(before, rows)
    if (rows.length === before.length && rows.every((row, at) => row === before[at])) return false
    this.changes++
    // Rows that tie belong to one document, so they must all leave for the right ones to stay.
    for (const row of before) this.tree.remove(row)
    for (const row of rows) this.tree.insert(row)
    if (rows.length > 0) this.#hold(id, rows)
    else this.#byId.delete(id)
    return true
  }

  #map(doc: Doc | undefined): readonly Row[] {
    const rows = doc && !doc._deleted ? this.definition.rowsOf(doc) : NO_ROWS
    return rows.length > 1 ? [...rows].sort(this.order) : rows
  }

  #hold(id: string, rows: readonly Row[]): void {
    this.#byId.set(id, rows.length === 1 ? (rows[0] as Row) : rows)
  }

  /** Both lists are sorted, so one pass pairs them. */
  #reuse(before: readonly Row[], rows: readonly Row[]): readonly Row[] {
    let at = 0
    return rows.map((row) => {
      while (at < before.length - 1 && this.order(before[at] as Row, row) < 0) at++
      const old = before[at]
      if (!old || !equalJson(old.value, row.value)) return row
      if (!equalJson(old.key, row.key) || compareKeys(old.key, row.key) !== 0) {
        return old.value === row.value ? row : Object.freeze({ ...row, value: old.value })
      }
      at++
      return old
    })
  }
}
