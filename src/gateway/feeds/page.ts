import type { Eviction } from '../../model/pull-protocol.js'
import { readsOf, sees } from '../access.js'
import type { DocumentStore, StoredDoc } from '../backends/backend.js'
import { sizeOf } from '../backends/channel-log.js'
import type { Screens } from '../functions/filters.js'
import { compileCoverage, startingPoints, type Scope } from './scope.js'

/** A page ends after this many rows, so that a narrow filter does not hold up other requests. */
const MOST_ROWS = 5000
/** Counting further would make a long pull cost the square of its length. */
const MOST_PENDING = 50_000

export interface Page {
  /** In order of sequence. */
  readonly docs: StoredDoc[]
  readonly evict: readonly Eviction[]
  readonly position: number
  readonly pending: number
}

export interface PageBounds {
  readonly head: number
  readonly limit: number
  readonly bytes: number
}

/** A scope, compiled for reading. */
export interface Plan {
  readonly scope: Scope
  readonly reads: ReadonlySet<string>
  readonly floors: ReadonlyMap<string, number>
  readonly starts: ReadonlyMap<string, number>
  /** Runs the stored filters. Call it for documents before asking anything else about them. */
  prepare(docs: readonly StoredDoc[]): Promise<void>
  covers(doc: StoredDoc): boolean
  isHeld(doc: StoredDoc): boolean
  evictionOf(doc: StoredDoc): Eviction
}

export function planOf(scope: Scope, screens: Screens): Plan {
  const reads = readsOf(scope.access)
  const held = scope.held.map(({ upTo, within }) => ({
    upTo,
    tests: within.map((coverage) => compileCoverage(coverage, screens)),
  }))
  return {
    scope,
    reads,
    floors: new Map(scope.channels.map((channel, index) => [channel, scope.floors[index] ?? 0])),
    starts: startingPoints(scope),
    async prepare(docs) {
      for (const screen of new Set(screens.values())) {
        await screen.prepare(docs.filter((doc) => !doc.gone && sees(reads, doc.channels)))
      }
    },
    covers: compileCoverage(scope, screens),
    isHeld: (doc) =>
      held.some(({ upTo, tests }) => doc.seq <= upTo && tests.every((test) => test(doc))),
    evictionOf: ({ id, channels, gone }) => ({
      id,
      reason: !gone && sees(reads, channels) ? 'filtered' : 'forbidden',
    }),
  }
}

/**
 * Reads the changes of a scope after `from`. The position only moves to sequences in the scope's
 * channels, so a cursor does not show how much others write.
 */
export async function readPage(
  store: DocumentStore,
  plan: Plan,
  from: number,
  bounds: PageBounds,
): Promise<Page> {
  const docs = new Map<string, StoredDoc>()
  const evict = new Map<string, Eviction>()
  let [position, bytes, scanned] = [from, 0, 0]
  const range = (): { after: Map<string, number>; upTo: number } => ({
    after: new Map([...plan.starts].map(([name, start]) => [name, Math.max(start, position)])),
    upTo: bounds.head,
  })
  const page = (pending: number): Page => ({
    docs: [...docs.values()],
    evict: [...evict.values()],
    position,
    pending,
  })
  const isFull = (): boolean =>
    docs.size >= bounds.limit || bytes >= bounds.bytes || scanned >= MOST_ROWS

  while (!isFull()) {
    const limit = Math.min(Math.max(bounds.limit - docs.size, scanned), MOST_ROWS)
    const rows = await store.readLog({ ...range(), limit, bytes: bounds.bytes })
    if (rows.length === 0) {
      position = plan.scope.held.reduce((end, { upTo }) => Math.max(end, upTo), position)
      return page(0)
    }
    await plan.prepare(rows.map(({ doc }) => doc))
    for (const { seq, channels, doc } of rows) {
      if (isFull()) break
      position = seq
      scanned++
      if (!plan.covers(doc)) {
        if (!channels.some((channel) => seq > (plan.floors.get(channel) ?? Infinity))) continue
        docs.delete(doc.id)
        evict.set(doc.id, plan.evictionOf(doc))
      } else if (doc.seq === seq && !plan.isHeld(doc)) {
        evict.delete(doc.id)
        docs.set(doc.id, doc)
        bytes += sizeOf(doc)
      }
    }
  }
  return page(await store.countLog({ ...range(), limit: MOST_PENDING }))
}
