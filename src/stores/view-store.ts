import type { Observable } from 'rxjs'
import { isObject } from '../model/json.js'
import { Grouping } from '../query/grouping.js'
import type { Row } from '../query/row-index.js'
import { parseViewName } from '../query/stored-view.js'
import {
  normalizeParams,
  type ViewParams,
  type ViewQuery,
  viewQueryOf,
} from '../query/view-params.js'
import { linkOf, type RowWithDoc, type ViewSource } from '../query/view.js'
import { check, type StoreContext } from './context.js'
import { revisionOf } from './doc-store.js'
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

/** Adds documents to mapped rows, and watches those that the index does not: the linked ones. */
function withDocs(context: StoreContext, mapped: RowsQuery): RowsQuery {
  const { set } = context
  const shown = new WeakMap<Row, RowWithDoc>()
  const stable = stableList<RowWithDoc>()
  return (reader) => {
    const running = mapped(reader)
    const watches = new Map<string, () => void>()
    const watchOnly = (ids: ReadonlySet<string>): void => {
      for (const [id, stop] of watches) if (!ids.has(id) && watches.delete(id)) stop()
      for (const id of ids) {
        if (!watches.has(id))
          watches.set(
            id,
            set.watchers.watchId(id, () => set.markStale(reader)),
          )
      }
    }
    return {
      stop() {
        running.stop()
        watchOnly(new Set())
      },
      read() {
        const answer = running.read()
        if (!answer) return undefined
        const linked = new Set<string>()
        const rows = (answer.rows as readonly Row[]).map((row) => {
          const { id, rev } = linkOf(row)
          if (id !== row.id || rev !== undefined) linked.add(id)
          let item = shown.get(row)
          const doc = revisionOf(context, id, rev, item?.doc) ?? null
          if (item?.doc !== doc) shown.set(row, (item = Object.freeze({ ...row, doc })))
          return item
        })
        watchOnly(linked)
        const pending = answer.pending || [...linked].some((id) => set.pending.has(id))
        return { rows: stable(rows), pending }
      },
    }
  }
}

function reducedQuery(index: LiveIndex, selection: ViewQuery): RowsQuery {
  const grouping = new Grouping(index.rows, selection)
  const stable = stableList<AnyRow>()
  return (reader) => {
    let builds = -1
    return {
      stop: index.follow({ reader, selection, onRow: (row) => grouping.touch(row) }),
      read() {
        if (!index.catchUp(false)) return undefined
        if (builds !== index.builds) grouping.invalidate()
        builds = index.builds
        const { rows, spans } = grouping.read()
        return { rows: stable(rows), pending: index.showsPending(spans) }
      },
    }
  }
}

function indexQuery(context: StoreContext, index: LiveIndex, params: ViewParams): RowsQuery {
  const query = viewQueryOf(params, !!index.rows.definition.reducer)
  if (query.groupLevel !== undefined) return reducedQuery(index, query)
  const mapped = mappedQuery(index, query)
  return query.includeDocs ? withDocs(context, mapped) : mapped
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
