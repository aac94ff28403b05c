import type { Observable } from 'rxjs'
import { isObject } from '../model/json.js'
import { Grouping } from '../query/grouping.js'
import { parseViewName } from '../query/stored-view.js'
import {
  normalizeParams,
  type ViewParams,
  type ViewQuery,
  viewQueryOf,
} from '../query/view-params.js'
import type { ViewSource } from '../query/view.js'
import { check, type StoreContext } from './context.js'
import { JoinedRows } from './joined-rows.js'
import { changesOf, type ListChange } from './list-changes.js'
import { EMPTY_LIST, rowsIn, stableItems, stableList } from './list.js'
import type { LiveIndex } from './live-index.js'
import {
  type Answer,
  failing,
  type LiveState,
  liveStore,
  type Query,
  type Running,
} from './live-store.js'
import type { Store } from './store.js'
import { indexOfFunctions, indexOfStored, nameOfView } from './view-indexes.js'
import type { AnyRow } from './view-types.js'
import { WarmUp } from './warm-up.js'

/** The state of `db.view`. */
export interface ViewState<R = AnyRow> extends LiveState {
  readonly rows: readonly R[]
}

/** The live rows of a view. */
export interface ViewStore<R = AnyRow> extends Store<ViewState<R>> {
  /** The steps from each list to the next, from the moment of subscription. */
  readonly changes: Observable<ListChange<R>>
}

type RowsQuery = Query<Answer<ViewState>>

function mappedQuery(index: LiveIndex, selection: ViewQuery): RowsQuery {
  const stable = stableItems((row) => row)
  return (reader) => ({
    stop: index.follow({ reader, selection }),
    read() {
      if (!index.catchUp(false)) return undefined
      const { rows, pending } = rowsIn(index, selection)
      return { rows: stable(rows), pending }
    },
  })
}

function docsQuery(context: StoreContext, index: LiveIndex, selection: ViewQuery): RowsQuery {
  const joined = new JoinedRows(context, index.rows, selection.descending)
  return (reader) => {
    const warmUp = new WarmUp(context.set, reader, index)
    const unfollow = index.follow({ reader, selection, onDoc: (id) => joined.touch(id) })
    return {
      stop() {
        unfollow()
        warmUp.stop()
        joined.reset()
      },
      read() {
        if (!index.catchUp(false)) return undefined
        if (warmUp.restarted()) joined.reset()
        const { rows, pending } = rowsIn(index, selection)
        const prepare = (count: number, spare: number): boolean => {
          const more = rows.length - joined.size > spare
          if (more) joined.update(rows.slice(0, joined.size + count), reader)
          return more
        }
        if (warmUp.continues(prepare)) return undefined
        joined.update(rows, reader)
        return { rows: joined.list(), pending: pending || joined.linksPending() }
      },
    }
  }
}

function reducedQuery(context: StoreContext, index: LiveIndex, selection: ViewQuery): RowsQuery {
  const grouping = new Grouping(index.rows, selection)
  const stable = stableList<AnyRow>()
  return (reader) => {
    const warmUp = new WarmUp(context.set, reader, index)
    const unfollow = index.follow({ reader, selection, onRow: (row) => grouping.touch(row) })
    return {
      stop() {
        unfollow()
        warmUp.stop()
      },
      read() {
        if (!index.catchUp(false)) return undefined
        if (warmUp.restarted()) grouping.invalidate()
        if (warmUp.continues((count, spare) => grouping.prepare(count, spare))) return undefined
        const { rows, spans } = grouping.read()
        return { rows: stable(rows), pending: index.showsPending(selection, spans) }
      },
    }
  }
}

function indexQuery(context: StoreContext, index: LiveIndex, params: ViewParams): RowsQuery {
  const query = viewQueryOf(params, !!index.rows.definition.reducer)
  if (query.groupLevel !== undefined) return reducedQuery(context, index, query)
  return query.includeDocs ? docsQuery(context, index, query) : mappedQuery(index, query)
}

/** Runs the query on whichever index the design document defines at the time. */
function storedQuery(context: StoreContext, name: string, params: ViewParams): RowsQuery {
  const { set } = context
  const { designId } = parseViewName(name)
  let current: { readonly index: LiveIndex; readonly query: RowsQuery } | undefined
  return (reader) => {
    const unwatch = set.watchers.watchId(designId, () => set.markStale(reader))
    let running: Running<Answer<ViewState>> | undefined
    let design: unknown
    const halt = (): void => {
      running?.stop()
      running = undefined
    }
    const resolve = (): Running<Answer<ViewState>> => {
      const index = indexOfStored(context, name)
      if (current?.index !== index) {
        halt()
        current = { index, query: indexQuery(context, index, params) }
      }
      return running ?? current.query(reader)
    }
    return {
      stop() {
        unwatch()
        halt()
      },
      read() {
        if (!running || design !== set.get(designId)?.doc) {
          design = set.get(designId)?.doc
          try {
            running = resolve()
          } catch (thrown) {
            halt()
            current = undefined
            if (set.loaded) throw thrown
          }
        }
        return running?.read()
      },
    }
  }
}

export function viewStore(
  context: StoreContext,
  view: ViewSource | string,
  params: ViewParams = {},
): ViewStore {
  const source: ViewSource = isObject(view) ? view : {}
  const checked = check(
    () => normalizeParams(params),
    (normal) => [typeof view === 'string' ? [view] : nameOfView(source), normal],
  )
  const queryOf = (): RowsQuery => {
    if (!checked.plan) return failing(checked.thrown)
    try {
      if (typeof view === 'string') return storedQuery(context, view, checked.plan)
      return indexQuery(context, indexOfFunctions(context, source), checked.plan)
    } catch (thrown) {
      return failing(thrown)
    }
  }
  return context.cache.get(`view${checked.name}`, () => {
    const store = liveStore<ViewState>(context.set, { rows: EMPTY_LIST, pending: false }, queryOf())
    const nameOf = (row: AnyRow): string => row.id ?? JSON.stringify(row.key)
    return Object.assign(store, { changes: changesOf(store, (state) => state.rows, nameOf) })
  })
}
