import type { SharedState, Snapshot } from './state.js'
import { rawDoc, type RawDoc, type Table } from './table.js'

/** The writes of one batch to the log's database, gathered before any is made. */
export class Draft {
  readonly #table: Table
  readonly #revs = new Map<string, string | undefined>()
  readonly #texts = new Map<string, string | undefined>()

  constructor(table: Table) {
    this.#table = table
  }

  /** What was stored before this batch. */
  async read<T>(id: string): Promise<T | undefined> {
    const row = await this.#table.get(id)
    this.#revs.set(id, row?.rev)
    return row && (JSON.parse(row.text) as T)
  }

  /** Without a value, deletes. */
  write(id: string, value?: unknown): void {
    this.#texts.set(id, value === undefined ? undefined : JSON.stringify(value))
  }

  /** Each names the revision that it replaces, so writing them a second time changes nothing. */
  async docs(): Promise<RawDoc[]> {
    const docs = [...this.#texts].map(async ([id, text]) => {
      const rev = this.#revs.has(id) ? this.#revs.get(id) : await this.#table.revOf(id)
      return (text ?? rev) === undefined ? [] : [rawDoc(id, rev, text)]
    })
    return (await Promise.all(docs)).flat()
  }
}

/**
 * Writes the batch that a state announces, and publishes it. Any gateway may, any number of
 * times, so a batch is never left half written by a gateway that died.
 */
export async function finish(
  state: SharedState,
  from: Snapshot,
  known?: readonly RawDoc[],
): Promise<void> {
  if (!from.pending) return
  const { table } = state
  const docs = known ?? (await table.attached<RawDoc[]>('state', from.rev, 'batch'))
  await Promise.all(docs.map((doc) => table.offer(doc)))
  await state.replace(from, { ...from.pending, pending: undefined })
}
