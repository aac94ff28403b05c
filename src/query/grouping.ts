import { equalJson } from '../model/json.js'
import { compareKeys } from './collation.js'
import { itemsIn, pageOf, type Span, spanOf } from './range.js'
import { type Fold, RankedTree } from './ranked-tree.js'
import type { Row, RowIndex } from './row-index.js'
import type { ViewQuery } from './view-params.js'

/** The reduction of the rows of one group. It is frozen. */
export interface ReducedRow<K = unknown, R = unknown> {
  readonly key: K
  readonly value: R
}

interface Group {
  readonly key: unknown
  /** Kept when stale, so that an equal result keeps its identity. */
  row: ReducedRow | undefined
  stale: boolean
  /** Known from the scan, until any row moves. */
  readonly scanned: Span | undefined
}

/** The groups of one reduced query. A group is reduced when it is shown and has changed. */
export class Grouping {
  readonly #index: RowIndex
  readonly #query: ViewQuery
  readonly #groups = new RankedTree<Group>((a, b) => compareKeys(a.key, b.key))
  readonly #touched = new Set<Group>()
  /** The index's `changes` at the last scan, or `undefined` when a scan is due. */
  #scannedAt: number | undefined

  constructor(index: RowIndex, query: ViewQuery) {
    this.#index = index
    this.#query = query
  }

  /** Call when the index has changed in ways that `touch` was not told of. */
  invalidate(): void {
    this.#scannedAt = undefined
  }

  /** Call for each row in the query's ranges that entered or left the index. */
  touch(row: Row): void {
    if (this.#scannedAt === undefined) return
    const key = this.#keyOf(row)
    let group = this.#find(key)
    if (!group)
      this.#groups.insert((group = { key, row: undefined, stale: true, scanned: undefined }))
    group.stale = true
    this.#touched.add(group)
  }

  /** Reduces `count` groups ahead of `read` and returns true, if over `spare` of the page are due. */
  prepare(count: number, spare: number): boolean {
    const stale = this.#page().groups.filter((group) => group.stale)
    if (stale.length <= spare) return false
    for (const group of stale.slice(0, count)) this.#reduce(group)
    return true
  }

  #page(): { groups: Group[]; wanted: Span[] } {
    const { ranges, descending, keys } = this.#query
    if (this.#scannedAt === undefined) this.#scan()
    for (const group of this.#touched) {
      const [from, to] = this.#spanOf(group)
      if (from === to) this.#groups.remove(group)
    }
    this.#touched.clear()
    const wanted: Span[] =
      keys && ranges.length !== 1 ? keys.map((key) => this.#place(key)) : [[0, this.#groups.size]]
    return { groups: itemsIn(this.#groups, pageOf(wanted, this.#query), descending), wanted }
  }

  /** The page of reduced rows, and the spans of the index that they stand for. */
  read(): { rows: ReducedRow[]; spans: Span[] } {
    const { groups, wanted } = this.#page()
    const rows = groups.map((group) => this.#reduce(group))
    const [first, last] = [groups[0], groups.at(-1)]
    if (wanted.length !== 1 || !first || !last) {
      return { rows, spans: groups.map((group) => this.#spanOf(group)) }
    }
    const ends = [...this.#spanOf(first), ...this.#spanOf(last)]
    return { rows, spans: [[Math.min(...ends), Math.max(...ends)]] }
  }

  #keyOf({ key }: Row): unknown {
    const level = this.#query.groupLevel as number
    if (level === 0) return null
    return Array.isArray(key) && key.length > level ? key.slice(0, level) : key
  }

  /** Where the group of a key is among the groups. The span is empty when there is none. */
  #place(key: unknown): Span {
    const at = this.#groups.rank((group) => compareKeys(group.key, key) < 0)
    const found = this.#groups.at(at)
    return [at, found && compareKeys(found.key, key) === 0 ? at + 1 : at]
  }

  #find(key: unknown): Group | undefined {
    return this.#groups.slice(...this.#place(key))[0]
  }

  #spanOf(group: Group): Span {
    const index = this.#index
    if (group.scanned && this.#scannedAt === index.changes) return group.scanned
    const { ranges } = this.#query
    const { low, high } = ranges[0] ?? {}
    const { key } = group
    if (ranges.length > 1) {
      return spanOf(index, { low: low && { ...low, key }, high: high && { ...high, key } })
    }
    const [from, to] = spanOf(index, { low, high })
    const start = Math.max(
      from,
      index.tree.rank((row) => compareKeys(this.#keyOf(row), key) < 0),
    )
    const end = Math.min(
      to,
      index.tree.rank((row) => compareKeys(this.#keyOf(row), key) <= 0),
    )
    return [start, Math.max(start, end)]
  }

  #scan(): void {
    const { tree } = this.#index
    const spans = this.#query.ranges.map((range) => spanOf(this.#index, range))
    const groups: Group[] = []
    let from = 0
    for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
      const rows = tree.slice(start, end)
      for (from = Math.max(from, start); from < end;) {
        const key = this.#keyOf(rows[from - start] as Row)
        const within = (row: Row): boolean => compareKeys(this.#keyOf(row), key) <= 0
        const next = rows[from - start + 1]
        const to = next && within(next) ? Math.min(end, tree.rank(within)) : from + 1
        const row = this.#groups.size > 0 ? this.#find(key)?.row : undefined
        groups.push({ key, row, stale: true, scanned: [from, to] })
        from = to
      }
    }
    this.#groups.load(groups)
    this.#touched.clear()
    this.#scannedAt = this.#index.changes
  }

  #reduce(group: Group): ReducedRow {
    if (!group.stale) return group.row as ReducedRow
    const { tree, definition } = this.#index
    const [from, to] = this.#spanOf(group)
    const key = Object.freeze(this.#keyOf(tree.at(this.#query.descending ? to - 1 : from) as Row))
    const row = { key, value: tree.fold(from, to, definition.reducer as Fold<Row>) }
    if (!group.row || !equalJson(group.row, row)) group.row = Object.freeze(row)
    group.stale = false
    return group.row
  }
}
