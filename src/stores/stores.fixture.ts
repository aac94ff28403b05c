import { produce } from 'immer'
import { freezeJson } from '../model/json.js'
import { createStores } from './stores.js'
import { WorkingSet } from './working-set.js'

let revisions = 0

export function shown(doc, flags = {}) {
  const frozen = freezeJson({ _rev: `1-${++revisions}`, ...doc })
  return { doc: frozen, pending: false, conflicted: false, ...flags }
}

export function mapOf(docs, flags = {}) {
  return new Map(docs.map((doc) => [doc._id, shown(doc, flags)]))
}

/** Stores over a working set, which is loaded if `docs` are given. Edits go straight to it. */
export function open(docs?) {
  const set = new WorkingSet()
  const history = new Map()
  const put = (...changed) => set.apply(mapOf(changed))
  const remove = (...ids) => put(...ids.map((_id) => ({ _id, _deleted: true })))
  const flag = (id, flags) => set.apply(new Map([[id, { ...set.get(id), ...flags }]]))
  const stores = createStores(set, {
    update: (id, recipe) => put(produce(set.get(id).doc, recipe)),
    remove,
    updateAll(read, recipe) {
      const docs = read([])
      set.apply(
        mapOf([...docs.map(({ _id }) => ({ _id, _deleted: true })), ...produce(docs, recipe)]),
      )
    },
    revision: (id, rev) => history.get(`${id} ${rev}`),
  })
  if (docs) set.load(mapOf(docs))
  return { ...stores, set, history, put, remove, flag }
}

export function record(observable) {
  const seen = []
  observable.subscribe((value) => seen.push(value))
  return seen
}

export function replay(list, { type, index, from, item }) {
  if (type === 'moved') list.splice(from, 1)
  if (type === 'deleted') list.splice(index, 1)
  else list.splice(index, type === 'updated' ? 1 : 0, item)
}

export function numbered(count, fields = (n) => ({ n })) {
  return Array.from({ length: count }, (_, n) => ({
    _id: `d${String(n).padStart(6, '0')}`,
    ...fields(n),
  }))
}

export const idsOf = (store) =>
  (store.value.docs ?? store.value.rows).map((item) => item._id ?? item.id)
