import { readFileSync } from 'node:fs'
import { describe, expect, test, vi } from 'vitest'
import { RowIndex } from '../query/row-index.js'
import { compileStoredView } from '../query/stored-view.js'
import { answerView } from '../query/view-answer.js'
import { viewDefinition } from '../query/view.js'
import { idsOf, open } from './stores.fixture.js'

const read = (name) => JSON.parse(readFileSync(`fixtures/couchdb/${name}.json`, 'utf8'))
const couch = read('views')
const design = { _id: '_design/app', views: couch.views }
const cases = (wanted) =>
  couch.queries.filter(wanted).map((each) => [each.view, JSON.stringify(each.params), each])

/** Revisions are particular to a server, and the words of an error to a product. */
const comparable = (value) =>
  JSON.parse(
    JSON.stringify(value, (key, part) => (key === '_rev' || key === 'reason' ? undefined : part)),
  )

vi.spyOn(console, 'warn').mockImplementation(() => {})

describe.each(cases(({ view }) => view !== '_all_docs'))(
  '%s with %s',
  (view, _, { params, body }) => {
    test('gives the rows of CouchDB, whether built at once or edit by edit', () => {
      const built = open([design, ...couch.docs])
      built.remove(...couch.deletedIds)
      const grown = open([design])
      grown.view(`app/${view}`, params).subscribe()
      for (const doc of couch.docs) grown.put(doc)
      for (const id of couch.deletedIds) grown.remove(id)
      for (const db of [built, grown]) {
        const { rows, error } = db.view(`app/${view}`, params).value
        expect(error?.code).toBe(body.error && 'invalid_query')
        expect(comparable(rows)).toEqual(comparable(body.rows ?? []))
      }
    })

    test('gives the whole answer of CouchDB to a server', () => {
      const docs = couch.docs.filter((doc) => !couch.deletedIds.includes(doc._id))
      const index = new RowIndex(viewDefinition(compileStoredView(couch.views[view]), () => {}))
      index.load(docs)
      const answer = () => answerView(index, params, (id) => docs.find((doc) => doc._id === id))
      if (body.error) expect(answer).toThrow(expect.objectContaining({ code: 'invalid_query' }))
      else expect(comparable(answer())).toEqual(comparable(body))
    })
  },
)

test.each(cases(({ view }) => view === '_all_docs'))(
  'bulk follows %s with %s',
  (_, __, { params, body }) => {
    const db = open(couch.docs)
    db.remove(...couch.deletedIds)
    const store = db.bulk({ ...params, include_docs: undefined })
    const rows = (body.rows ?? []).filter((row) => row.id && !row.value.deleted)
    const wanted = rows.map((row) => row.id).filter((id) => id !== design._id)
    // The design document takes a place within CouchDB's limit, and none here.
    const hidden = params.limit ? rows.length - wanted.length : 0
    expect(store.value.error?.code).toBe(body.error && 'invalid_query')
    expect(idsOf(store).slice(0, hidden ? -hidden : undefined)).toEqual(wanted)
  },
)

test('find gives the matches of CouchDB, as documents arrive', () => {
  const mango = read('mango')
  const db = open([design])
  const asked = mango.cases.filter(({ selector }) => selector.name?.$regex !== '^.{3}$')
  for (const { selector } of asked) db.find({ selector }).subscribe()
  for (const doc of mango.docs) db.put(doc)
  const answers = asked.map(({ selector }) => db.find({ selector }))
  expect(answers.map((store) => (store.value.error ? null : idsOf(store)))).toEqual(
    asked.map(({ ids }) => ids),
  )
})

test('a view and bulk keep the order of CouchDB', () => {
  const { viewKeys, allDocsIds } = read('collation')
  const db = open(viewKeys.map((key, at) => ({ _id: `k${999 - at}`, key })).reverse())
  const { rows } = db.view({ map: (doc, emit) => emit(doc.key) }).value
  expect(rows.map((row) => row.key)).toEqual(viewKeys)
  const all = open(allDocsIds.map((_id) => ({ _id })).reverse()).bulk()
  expect(idsOf(all)).toEqual(allDocsIds.filter((id) => id !== design._id))
})

test("one document's rows with one key ascend by value, even in a descending page", () => {
  const db = open(['a', 'b'].map((_id) => ({ _id })))
  const view = { map: (_doc, emit) => [3, 1, 1, 2].forEach((n) => emit('key', n)) }
  const all = ['b1', 'b1', 'b2', 'b3', 'a1', 'a1', 'a2', 'a3']
  for (const skip of all.keys()) {
    const { rows } = db.view(view, { descending: true, skip, limit: 3 }).value
    expect(rows.map(({ id, value }) => id + value)).toEqual(all.slice(skip, skip + 3))
  }
})

test('reduced rows keep the order of keys when descending, and need a group for none', () => {
  const db = open(['a', 'b', 'c'].map((_id) => ({ _id })))
  const view = { map: (doc, emit) => emit(doc._id), reduce: '_count' }
  const keysOf = (params) =>
    db
      .view(view, { keys: ['b', 'c', 'a'], descending: true, ...params })
      .value.rows.map((row) => row.key)
  expect(keysOf({ group: true, limit: 2 })).toEqual(['b', 'c'])
  expect(keysOf({ reduce: false })).toEqual(['a', 'c', 'b'])
  expect(db.view(view, { keys: [] }).value.error.code).toBe('invalid_query')
})

test('a reversed range of ids is empty, and no error', () => {
  const { docs, error } = open([{ _id: 'b' }]).bulk({ startkey: 'c', endkey: 'a' }).value
  expect([docs, error]).toEqual([[], undefined])
})
