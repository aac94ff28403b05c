import type { Doc } from '../../model/document.js'
import { compareKeys } from '../../query/collation.js'
import type { Fold } from '../../query/ranked-tree.js'
import { RowIndex, type IndexDefinition, type Row } from '../../query/row-index.js'
import { sees } from '../access.js'
import { EVERYTHING } from '../backends/backend.js'
import type { Entry } from './view-storage.js'

/** The sorted lists that are kept hold at most this many times the view's documents, plus some. */
const [MOST_COPIES, SPARE_ROWS, MOST_AUDIENCES] = [4, 100_000, 1000]

/** The readers of one set of channels. */
interface Audience {
  readonly reads: ReadonlySet<string>
  readonly index: RowIndex
  /** The documents that changed since it was last read. */
  readonly stale: Set<string>
}

/**
 * The rows of a view, sorted apart for each set of channels that was read lately. So a count, an
 * offset or a reduction never has a row in it that its reader may not see.
 */
export class Audiences {
  readonly entries = new Map<string, Entry>()
  readonly #definition: IndexDefinition
  /** The documents with rows in each channel. */
  readonly #members = new Map<string, Set<string>>()
  /** The least recently read first. */
  readonly #audiences = new Map<string, Audience>()

  constructor(reducer: Fold<Row> | undefined) {
    const rowsOf = ({ _id: id }: Doc): Row[] =>
      (this.entries.get(id)?.rows ?? []).map(([key, value]) => ({ id, key, value }))
    this.#definition = { rowsOf, compare: compareKeys, reducer }
  }

  set(entry: Entry): void {
    const { id } = entry
    const [before, after] = [this.entries.get(id), entry].map((one) =>
      one?.rows.length ? [EVERYTHING, ...one.channels] : [],
    ) as [string[], string[]]
    this.entries.set(id, entry)
    for (const channel of before) {
      const ids = this.#members.get(channel)
      if (ids?.delete(id) && ids.size === 0) this.#members.delete(channel)
    }
    for (const channel of after) {
      this.#members.set(channel, (this.#members.get(channel) ?? new Set<string>()).add(id))
    }
    const touched = [...before, ...after]
    for (const { reads, stale } of this.#audiences.values()) {
      if (touched.some((channel) => reads.has(channel))) stale.add(id)
    }
  }

  /** Users whose channels differ only in some that have no rows share one index. */
  indexFor(reads: ReadonlySet<string>): RowIndex {
    const channels = [...reads].filter((channel) => this.#members.has(channel)).sort()
    const key = JSON.stringify(channels)
    const audience = this.#audiences.get(key) ?? this.#gather(channels)
    this.#audiences.delete(key)
    this.#audiences.set(key, audience)
    for (const id of audience.stale) {
      const isSeen = sees(audience.reads, this.entries.get(id)?.channels ?? [])
      audience.index.set(id, isSeen ? { _id: id, _rev: '' } : undefined)
    }
    audience.stale.clear()
    return audience.index
  }

  #gather(channels: readonly string[]): Audience {
    let room = MOST_COPIES * this.entries.size + SPARE_ROWS
    for (const [age, [key, { index }]] of [...this.#audiences].reverse().entries()) {
      room -= index.tree.size
      if (room < 0 || age >= MOST_AUDIENCES) this.#audiences.delete(key)
    }
    const ids = new Set(channels.flatMap((channel) => [...(this.#members.get(channel) ?? [])]))
    const index = new RowIndex(this.#definition)
    index.load([...ids].map((_id) => ({ _id, _rev: '' })))
    return { reads: new Set(channels), index, stale: new Set() }
  }
}
