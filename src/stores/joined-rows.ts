import type { Row, RowIndex } from '../query/row-index.js'
import { linkOf, type RowWithDoc } from '../query/view.js'
import type { StoreContext } from './context.js'
import { revisionOf } from './doc-store.js'
import { stableItems } from './list.js'
import type { Reader } from './working-set.js'

interface Joined {
  readonly item: RowWithDoc
  /** The id of the item's document. */
  readonly target: string
  /** The index does not report changes to this document, so it is watched here. */
  readonly linked: boolean
}

/** The rows of one store with their documents. Only new rows and changed documents are looked up. */
export class JoinedRows {
  readonly #context: StoreContext
  readonly #before: (a: Row, b: Row) => boolean
  /** Outlasts a reset, so that items keep their identity. */
  readonly #items = new WeakMap<Row, RowWithDoc>()
  readonly #stable = stableItems((item) => item as RowWithDoc)
  readonly #links = new Map<string, { rows: number; readonly stop: () => void }>()
  readonly #touched = new Set<string>()
  #rows: readonly Row[] = []
  #joined: Joined[] = []

  constructor(context: StoreContext, index: RowIndex, descending: boolean) {
    this.#context = context
    this.#before = (a, b): boolean => (descending ? index.order(b, a) : index.order(a, b)) < 0
  }

  get size(): number {
    return this.#rows.length
  }

  /** Call when a document has changed. */
  touch(id: string): void {
    this.#touched.add(id)
  }

  /** Forgets the rows, and stops watching. */
  reset(): void {
    for (const { stop } of this.#links.values()) stop()
    this.#links.clear()
    this.#rows = this.#joined = []
  }

  /** Walks the former rows beside the new ones. Where their order misleads it, it only looks up more. */
  update(rows: readonly Row[], reader: Reader): void {
    const [old, held, touched] = [this.#rows, this.#joined, this.#touched]
    const dropped: Joined[] = []
    // Comparing with one id is many times faster than asking the set.
    const [only] = touched.size === 1 ? touched : []
    const isTouched = ({ target }: Joined): boolean =>
      only === undefined ? touched.size > 0 && touched.has(target) : target === only
    let at = 0
    this.#joined = rows.map((row) => {
      while (old[at] !== row && at < old.length && !this.#before(row, old[at] as Row)) {
        dropped.push(held[at++] as Joined)
      }
      const kept = old[at] === row ? held[at++] : undefined
      if (kept && !isTouched(kept)) return kept
      if (kept) dropped.push(kept)
      return this.#join(row, reader)
    })
    this.#rows = rows
    touched.clear()
    for (const { linked, target } of dropped.concat(held.slice(at))) {
      const link = linked && this.#links.get(target)
      if (link && --link.rows === 0 && this.#links.delete(target)) link.stop()
    }
  }

  list(): readonly RowWithDoc[] {
    return this.#stable(this.#joined.map(({ item }) => item))
  }

  linksPending(): boolean {
    const { pending } = this.#context.set
    const [few, many] =
      pending.size < this.#links.size ? [pending, this.#links] : [this.#links, pending]
    for (const id of few.keys()) if (many.has(id)) return true
    return false
  }

  #join(row: Row, reader: Reader): Joined {
    const { id, rev } = linkOf(row)
    let item = this.#items.get(row)
    const doc = revisionOf(this.#context, id, rev, item?.doc) ?? null
    if (item?.doc !== doc) {
      this.#items.set(
        row,
        (item = Object.freeze({ id: row.id, key: row.key, value: row.value, doc })),
      )
    }
    const linked = id !== row.id || rev !== undefined
    if (linked) this.#watch(id, reader)
    return { item, target: id, linked }
  }

  #watch(id: string, reader: Reader): void {
    const { set } = this.#context
    const link = this.#links.get(id) ?? {
      rows: 0,
      stop: set.watchers.watchId(id, () => {
        this.touch(id)
        set.markStale(reader)
      }),
    }
    link.rows++
    this.#links.set(id, link)
  }
}
