import { type AnyDoc, checkId, DEFAULT_LIMITS, type Doc, live } from '../model/document.js'
import type { Edit, Recipe } from '../model/edit.js'
import { checkParams, TEXT } from '../query/input.js'
import { check, type StoreContext } from './context.js'
import { type Answer, failing, type LiveState, liveStore, type Query } from './live-store.js'
import type { Store } from './store.js'

/** The state of `db.doc`. */
export interface DocState<T = AnyDoc> extends LiveState {
  /** `undefined` while loading, and when the document is absent or deleted. */
  readonly doc: Doc<T> | undefined
  /** True while the document has a conflict that is not resolved. */
  readonly conflicted: boolean
}

/** The options of `db.doc`. */
export interface DocOptions {
  /** Shows this revision instead of the newest, for as long as the device has it. */
  readonly rev?: string | undefined
}

/** One live document. */
export interface DocStore<T = AnyDoc> extends Store<DocState<T>> {
  /** Runs an Immer recipe on the document's newest state. */
  update(recipe: Recipe<Doc<T>>): Edit
  /** Deletes the document. */
  remove(): Edit
}

const ABSENT = { doc: undefined, pending: false, conflicted: false }

/** The length of an id is for edits to judge, which know the database's own limits. */
const ANY_LENGTH = { ...DEFAULT_LIMITS, idBytes: Infinity }

/** A document's newest revision, or the given one. `known` keeps its identity if it is that one. */
export function revisionOf(
  { set, ports }: StoreContext,
  id: string,
  rev: string | undefined,
  known?: Doc | null,
): Doc | undefined {
  const newest = set.get(id)?.doc
  if (rev === undefined || rev === newest?._rev) return live(newest)
  const doc = live(ports.revision(id, rev))
  return doc && known?._rev === rev ? known : doc
}

function docQuery(
  context: StoreContext,
  id: string,
  rev: string | undefined,
): Query<Answer<DocState>> {
  const { set } = context
  let doc: Doc | undefined
  return (reader) => ({
    stop: set.watchers.watchId(id, () => set.markStale(reader)),
    read() {
      doc = set.loaded ? revisionOf(context, id, rev, doc) : undefined
      if (!set.loaded) return undefined
      const shown = set.get(id)
      const pending = !!shown?.pending && (rev === undefined || rev === shown.doc._rev)
      return { doc, pending, conflicted: !!shown?.conflicted }
    },
  })
}

export function docStore(context: StoreContext, id: string, options: DocOptions = {}): DocStore {
  const { set, ports, cache } = context
  const checked = check(
    (): DocOptions => {
      checkId(id, ANY_LENGTH)
      return Object.fromEntries(checkParams(options, { rev: TEXT }))
    },
    ({ rev }) => rev ?? null,
  )
  return cache.get(`doc${checked.name} ${typeof id === 'string' ? id : ''}`, () => {
    const query = checked.plan ? docQuery(context, id, checked.plan.rev) : failing(checked.thrown)
    return Object.assign(liveStore<DocState>(set, ABSENT, query), {
      update: (recipe: Recipe<Doc>) => ports.update(id, recipe),
      remove: () => ports.remove(id),
    })
  })
}
