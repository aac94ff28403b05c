import type { Observable } from 'rxjs'
import type { Doc } from '../model/document.js'
import { type FindPlan, planFind } from '../query/find.js'
import { COUNT, expectValue } from '../query/input.js'
import type { Selection } from '../query/view-params.js'
import type { DocsState } from './bulk-store.js'
import { check, type Checked, type StoreContext } from './context.js'
import { changesOf, type ListChange } from './list-changes.js'
import { NO_DOCS, rowsIn, spansIn, stableItems } from './list.js'
import { LiveIndex } from './live-index.js'
import { type Answer, failing, type LiveState, liveStore, type Query } from './live-store.js'
import type { Store } from './store.js'
import type { Reader } from './working-set.js'

/** The state of `db.find`. */
export type FindState<D = Doc> = DocsState<D>

/** The live matches of a Mango query. */
export interface FindStore<D = Doc> extends Store<FindState<D>> {
  /** The steps from each list to the next, from the moment of subscription. */
  readonly changes: Observable<ListChange<D>>
  /** The same query as a window that starts at `limit` and can grow, for endless scrolling. */
  growing(): GrowingStore<D>
}

/** The state of a growing window. */
export interface GrowingState<D = Doc> extends FindState<D> {
  /** True when matches lie beyond the window. */
  readonly hasMore: boolean
}

/** A window on the matches of a Mango query. */
export interface GrowingStore<D = Doc> extends Store<GrowingState<D>> {
  /** The steps from each list to the next, from the moment of subscription. */
  readonly changes: Observable<ListChange<D>>
  /** Widens the window by `count`, by default the query's `limit`. */
  more(count?: number): void
}

/** The state of `db.count`. */
export interface CountState extends LiveState {
  readonly count: number
}

/** The live number of matches of a Mango query. */
export type CountStore = Store<CountState>

/** The ids of documents that `fields` has cut down. */
const idsOfParts = new WeakMap<object, string>()

function checkFind(query: unknown): Checked<FindPlan> {
  return check(
    () => planFind(query),
    ({ name, paging }) => [name, paging],
  )
}

function matchesQuery<A>(
  { set, cache }: StoreContext,
  checked: Checked<FindPlan>,
  answer: (index: LiveIndex, selection: Selection) => A,
): Query<A> {
  if (!checked.plan) return failing(checked.thrown)
  const { name, definition, equalities, paging } = checked.plan
  const index = cache.get(`matches${name}`, () => new LiveIndex(set, definition, equalities))
  const selection = { ...paging, ranges: [{}] }
  return (reader) => ({
    stop: index.follow({ reader, selection }),
    read: () => (index.catchUp(false) ? answer(index, selection) : undefined),
  })
}

function docsAnswer(): (index: LiveIndex, selection: Selection) => Answer<FindState> {
  const docsOf = stableItems(({ id, value }) => {
    const doc = value as Doc
    if (doc._id !== id) idsOfParts.set(doc, id)
    return doc
  })
  return (index, selection) => {
    const { rows, pending } = rowsIn(index, selection)
    return { docs: docsOf(rows), pending }
  }
}

function docChanges(store: Observable<FindState>): Observable<ListChange<Doc>> {
  return changesOf(
    store,
    (state) => state.docs,
    (doc) => idsOfParts.get(doc) ?? doc._id,
  )
}

function growingStore(context: StoreContext, checked: Checked<FindPlan>): GrowingStore {
  const docsOf = docsAnswer()
  const step = checked.plan?.paging.limit ?? 0
  let limit = step
  let running: Reader | undefined
  const query = matchesQuery(context, checked, (index, selection) => ({
    ...docsOf(index, { ...selection, limit }),
    hasMore: index.rows.tree.size > selection.skip + limit,
  }))
  const store = liveStore<GrowingState>(context.set, { ...NO_DOCS, hasMore: false }, (reader) =>
    query((running = reader)),
  )
  const more = (count?: number): void => {
    if (count !== undefined) expectValue(count, 'count', COUNT)
    limit += count ?? step
    if (running && context.set.readers.has(running)) context.set.refresh([running])
  }
  return Object.assign(store, { changes: docChanges(store), more })
}

export function findStore(context: StoreContext, query: unknown): FindStore {
  const checked = checkFind(query)
  return context.cache.get(`find${checked.name}`, () => {
    const store = liveStore<FindState>(
      context.set,
      NO_DOCS,
      matchesQuery(context, checked, docsAnswer()),
    )
    const growing = (): GrowingStore =>
      context.cache.get(`growing${checked.name}`, () => growingStore(context, checked))
    return Object.assign(store, { changes: docChanges(store), growing })
  })
}

export function countStore(context: StoreContext, query: unknown = { selector: {} }): CountStore {
  const checked = checkFind(query)
  const countOf = (index: LiveIndex, selection: Selection): Answer<CountState> => {
    const spans = spansIn(index, selection)
    const count = spans.reduce((sum, [from, to]) => sum + to - from, 0)
    return { count, pending: index.showsPending(selection, spans) }
  }
  return context.cache.get(`count${checked.name}`, () =>
    liveStore<CountState>(
      context.set,
      { count: 0, pending: false },
      matchesQuery(context, checked, countOf),
    ),
  )
}
