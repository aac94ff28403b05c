import type { Observable } from 'rxjs'
import { type AnyDoc, type Doc, isDesignId, live } from '../model/document.js'
import type { Edit, Recipe, Saved } from '../model/edit.js'
import { compareIds } from '../query/collation.js'
import { expectValue, invalidQuery, TEXT } from '../query/input.js'
import type { Compare } from '../query/operators.js'
import { NO_ROWS, type Row } from '../query/row-index.js'
import {
  normalizeParams,
  rangeExpectations,
  type RangeParams,
  type Selection,
  selectionOf,
} from '../query/view-params.js'
import { check, type StoreContext } from './context.js'
import { changesOf, type ListChange } from './list-changes.js'
import { EMPTY_LIST, NO_DOCS, rowsIn, stableItems, stableList } from './list.js'
import { LiveIndex } from './live-index.js'
import { type Answer, failing, type LiveState, liveStore } from './live-store.js'
import type { ReadDocs } from './ports.js'
import type { Store } from './store.js'
import { WeakCache } from './weak-cache.js'
import { type Reader, WorkingSet } from './working-set.js'

/** Which documents `db.bulk` shows: `keys`, or a `prefix`, a range of ids, or both. */
export interface BulkParams extends RangeParams<string> {
  readonly prefix?: string | undefined
}

/** The state of a list of documents of type `D`. */
export interface DocsState<D> extends LiveState {
  readonly docs: readonly D[]
}

/** The state of `db.bulk`. */
export type BulkState<T = AnyDoc> = DocsState<Doc<T>>

/** A live set of documents, chosen by id. */
export interface BulkStore<T = AnyDoc> extends Store<BulkState<T>> {
  /** The steps from each list to the next, from the moment of subscription. */
  readonly changes: Observable<ListChange<Doc<T>>>
  /** Runs an Immer recipe on the array of documents, and saves the outcome as one batch. */
  update(recipe: Recipe<Doc<T>[]>): Edit<Saved[]>
  /** Deletes every document that the store shows, as one batch. */
  remove(): Edit<Saved[]>
}

/** A query whose `read` can be told to answer at once, even if its index is being built. */
type BulkQuery = (reader: Reader) => {
  read(now?: boolean): Answer<BulkState> | undefined
  stop(): void
}

const EXPECTATIONS = { ...rangeExpectations(TEXT), prefix: TEXT }
const compare = compareIds as Compare

function planBulk(params: unknown): { prefix: string; selection: Selection } {
  const normal: BulkParams = normalizeParams(params, EXPECTATIONS) as BulkParams
  normal.keys?.forEach((key) => expectValue(key, 'each of keys', TEXT))
  if (normal.keys && normal.prefix !== undefined) {
    throw invalidQuery('`keys` cannot be combined with `prefix`. Drop one.')
  }
  const selection = selectionOf(normal, compare)
  const { prefix = '', inclusive_end: inclusive = true } = normal
  const byKey = normal.keys ?? (inclusive && prefix === '')
  return { prefix, selection: byKey ? selection : { ...selection, keys: undefined } }
}

function keysQuery({ set }: StoreContext, { keys, skip, limit }: Selection): BulkQuery {
  const ids = (keys as string[]).slice(skip, skip + limit)
  const stable = stableList<Doc>()
  return (reader) => {
    const watcher = (): void => set.markStale(reader)
    const watches = ids.map((id) => set.watchers.watchId(id, watcher))
    return {
      stop: () => watches.forEach((stop) => stop()),
      read() {
        const docs: Doc[] = []
        let pending = false
        for (const id of ids) {
          const shown = set.get(id)
          if (shown?.was) pending = true
          if (!shown || !live(shown.doc)) continue
          docs.push(shown.doc)
          pending ||= shown.pending
        }
        return set.loaded ? { docs: stable(docs), pending } : undefined
      },
    }
  }
}

function rangeQuery({ set, cache }: StoreContext, prefix: string, selection: Selection): BulkQuery {
  const rowsOf = (doc: Doc): readonly Row[] => {
    const id = doc._id
    const wanted = prefix === '' ? !isDesignId(id) : id.startsWith(prefix)
    return wanted ? [Object.freeze({ id, key: id, value: doc })] : NO_ROWS
  }
  const index = cache.get(`ids ${prefix}`, () => new LiveIndex(set, { rowsOf, compare }))
  const docsOf = stableItems((row) => row.value as Doc)
  return (reader) => ({
    stop: index.follow({ reader, selection }),
    read(now = false) {
      if (!index.catchUp(now)) return undefined
      const { rows, pending } = rowsIn(index, selection)
      return { docs: docsOf(rows), pending }
    },
  })
}

/** The context itself, or a copy that has the revisions if any of them adds or deletes a document. */
function after(context: StoreContext, unshown: readonly Doc[]): StoreContext {
  const { docs } = context.set
  if (unshown.every((doc) => !live(doc) === !live(docs.get(doc._id)?.doc))) return context
  const [set, all] = [new WorkingSet(), new Map(docs)]
  for (const doc of unshown) all.set(doc._id, { doc, pending: false, conflicted: false })
  set.load(all)
  return { ...context, set, cache: new WeakCache() }
}

export function bulkStore(context: StoreContext, params: BulkParams = {}): BulkStore {
  const { set, ports, cache } = context
  const checked = check(
    () => planBulk(params),
    (plan) => plan,
  )
  const queryIn = (place: StoreContext): BulkQuery => {
    if (!checked.plan) return failing(checked.thrown)
    const { prefix, selection } = checked.plan
    return selection.keys ? keysQuery(place, selection) : rangeQuery(place, prefix, selection)
  }
  // An edit cannot wait for a build, and needs no running store.
  const read: ReadDocs = (unshown) => {
    const idle = (): void => undefined
    const running = queryIn(after(context, unshown))({ refresh: idle, close: idle })
    try {
      return running.read(true)?.docs ?? EMPTY_LIST
    } finally {
      running.stop()
    }
  }
  return cache.get(`bulk${checked.name}`, () => {
    const store = liveStore<BulkState>(set, NO_DOCS, queryIn(context))
    return Object.assign(store, {
      changes: changesOf(
        store,
        (state) => state.docs,
        (doc) => doc._id,
      ),
      update: (recipe: Recipe<Doc[]>) => ports.updateAll(read, recipe),
      remove: () => ports.updateAll(read, () => []),
    })
  })
}
