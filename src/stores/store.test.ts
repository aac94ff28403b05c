import { config } from 'rxjs'
import { afterEach, expect, test, vi } from 'vitest'
import { stateStore } from './store.js'
import { idsOf, mapOf, numbered, open, record } from './stores.fixture.js'

afterEach(() => {
  vi.useRealTimers()
  config.onUnhandledError = null
})

const byN = { map: (doc, emit) => emit(doc.n) }
const everyKind = (db) => [
  db.doc('a'),
  db.bulk(),
  db.bulk({ keys: ['a'] }),
  db.view(byN),
  db.find({ selector: {} }),
  db.count(),
]

test('emits the current state on subscription, and is ready once loaded', async () => {
  const { store, set } = stateStore({ loading: true }, (state) => !state.loading)
  const seen = record(store)
  const ready = store.ready
  set({ loading: false })
  expect(await ready).toBe(store.value)
  expect(seen).toEqual([{ loading: true }, { loading: false }])
})

test('select emits only when its part changes, and keeps an equal part', () => {
  const { store, set } = stateStore({ a: 1, b: 1 })
  const pick = (state) => [state.a]
  const seen = record(store.select(pick))
  set({ a: 1, b: 2 })
  expect(store.select(pick).value).toBe(seen[0])
  set({ a: 2, b: 2 })
  expect(seen).toEqual([[1], [2]])
})

test('an edit by a subscriber shows at once, and everyone hears states in order', () => {
  const db = open([{ _id: 'a', n: 0 }])
  const heard = []
  let late
  db.doc('a').subscribe(({ doc }) => {
    if (doc.n % 2 === 0) db.put({ _id: 'a', n: doc.n + 1 })
    if (doc.n === 2) late = record(db.doc('a'))
    heard.push([doc.n, db.view(byN).value.rows[0].key])
  })
  const keys = record(db.view(byN))
  db.put({ _id: 'a', n: 2 })
  expect(heard).toEqual([
    [0, 1],
    [1, 1],
    [2, 3],
    [3, 3],
  ])
  expect(keys.map(({ rows }) => rows[0].key)).toEqual([1, 2, 3])
  expect(late.map(({ doc }) => doc.n)).toEqual([3])
})

test('a subscriber that throws is reported, and disturbs no other', async () => {
  const reported = new Promise((resolve) => (config.onUnhandledError = resolve))
  const db = open([])
  db.doc('a').subscribe(({ doc }) => doc?.missing.field)
  const others = [record(db.doc('a')), record(db.bulk())]
  db.put({ _id: 'a' })
  expect(others.map((seen) => seen.length)).toEqual([2, 2])
  expect(await reported).toBeInstanceOf(TypeError)
})

test('a batch gives each store one frozen state', () => {
  const db = open([])
  const seen = everyKind(db).map(record)
  db.put({ _id: 'a', n: 1 }, { _id: 'b', n: 2 })
  expect(seen.map((states) => states.length)).toEqual([2, 2, 2, 2, 2, 2])
  const { rows } = seen[3][1]
  expect([...seen.flat(), rows, rows[0]].every(Object.isFrozen)).toBe(true)
})

test('equal calls give the same store, and unequal ones do not', () => {
  const db = open([])
  everyKind(db).forEach((store, at) => expect(everyKind(db)[at]).toBe(store))
  expect(db.view({ ...byN }, { limit: 1, start_key: 2, skip: undefined })).toBe(
    db.view(byN, { startkey: 2, limit: 1 }),
  )
  expect(db.find({ selector: { a: 1, b: 2 } })).toBe(db.find({ selector: { b: 2, a: 1 } }))
  expect(db.view(byN, { key: { a: 1, b: 2 } })).not.toBe(db.view(byN, { key: { b: 2, a: 1 } }))
  expect(db.find({ selector: { a: undefined } })).not.toBe(db.find({ selector: {} }))
  expect(db.find({ selector: {}, sort: ['a'] })).not.toBe(
    db.find({ selector: {}, sort: [{ a: 'desc' }] }),
  )
})

test('a store stops shortly after its last use, and its value stays right and stable', () => {
  vi.useFakeTimers()
  const map = vi.fn((doc, emit) => emit(doc.n, 1))
  const db = open(numbered(3))
  const stores = [
    db.view({ map }, { include_docs: true }),
    db.view({ map, reduce: '_sum' }, { group: true }),
  ]
  const subscriptions = stores.map((store) => store.subscribe())
  const first = stores.map((store) => store.value)
  vi.runAllTimers()
  expect(db.set.readers.size).toBe(2)
  subscriptions.forEach((each) => each.unsubscribe())
  vi.runAllTimers()
  map.mockClear()
  stores.forEach((store, at) => expect(store.value).toBe(first[at]))
  vi.runAllTimers()
  db.set.apply(new Map([['d000001', undefined]]))
  db.put({ _id: 'new', n: 7 })
  expect([db.set.readers.size, map.mock.calls.length]).toEqual([0, 0])
  stores.forEach((store, at) => {
    expect(store.value.rows.map((row) => row.key)).toEqual([0, 2, 7])
    expect(store.value.rows[0]).toBe(first[at].rows[0])
  })
})

test('stores go through loading, failure, recovery and a change of user', async () => {
  const db = open()
  const stores = everyKind(db)
  const seen = stores.map(record)
  db.set.fail(new Error('disk'))
  expect((await stores[0].ready).error.code).toBe('storage_failed')
  db.set.load(mapOf([{ _id: 'a', n: 1 }]))
  db.set.reset()
  expect(seen.map((states) => states[3])).toEqual(seen.map((states) => states[0]))
  db.set.load(mapOf([{ _id: 'b', n: 2 }]))
  expect(idsOf(stores[3])).toEqual(['b'])
  for (const states of seen) {
    expect(states.map(({ loading, error }) => error?.code ?? loading)).toEqual([
      true,
      'storage_failed',
      false,
      true,
      false,
    ])
  }
})

test('closing completes every store, and fails those that had not loaded', async () => {
  const db = open()
  const complete = vi.fn()
  const ready = db.bulk().ready
  db.doc('a')
    .select((state) => state.doc)
    .subscribe({ complete })
  db.bulk().changes.subscribe({ complete })
  db.set.close()
  db.count().subscribe({ complete })
  expect(complete).toHaveBeenCalledTimes(3)
  expect((await ready).error.code).toBe('closed')
  expect(db.count().value.error.code).toBe('closed')
  expect(db.set.readers.size).toBe(0)
})

test.each([
  ['a number as id', (db) => db.doc(7), /must be a string/],
  ['no view', (db) => db.view(undefined), /must be \{ map/],
  ['a name with no slash', (db) => db.view('app'), /design\/view/],
  ['an unknown reduce', (db) => db.view({ ...byN, reduce: '_mean' }), /_count/],
  ['a misspelt parameter', (db) => db.view(byN, { startKey: 1 }), /no parameter "startKey"/],
  ['a date as key', (db) => db.view(byN, { key: new Date(0) }), /toISOString/],
  ['null parameters', (db) => db.bulk(null), /must be an object/],
  ['a number among keys', (db) => db.bulk({ keys: [1] }), /must be a string/],
  ['keys with a prefix', (db) => db.bulk({ keys: [], prefix: 'a' }), /cannot be combined/],
  ['no selector', (db) => db.find({}), /selector must be an object/],
  ['an unknown direction', (db) => db.find({ selector: {}, sort: [{ n: 'up' }] }), /'desc'/],
  ['a fraction as limit', (db) => db.count({ selector: {}, limit: 1.5 }), /whole number/],
])('%s gives a state with an error, even before loading', (_, call, message) => {
  const db = open()
  expect(call(db)).toBe(call(db))
  expect(call(db).value).toMatchObject({
    loading: false,
    error: { name: 'ValidationError', message: expect.stringMatching(message) },
  })
})
