import { beforeEach, expect, test, vi } from 'vitest'
import { idsOf, numbered, open, record } from './stores.fixture.js'

const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
beforeEach(() => void warn.mockClear())

const keysOf = ({ rows }) => rows.map((row) => row.key)

test('shared expenses give each person a live balance', () => {
  const balances = {
    map(doc, emit) {
      if (doc.type !== 'expense') return
      const shares = Object.entries(doc.shares)
      const total = shares.reduce((sum, [, share]) => sum + share, 0)
      if (total === 0) return
      emit(doc.payer, doc.amount)
      for (const [name, share] of shares) emit(name, (-doc.amount * share) / total)
    },
    reduce: '_sum',
  }
  const db = open([{ _id: 'note', type: 'note' }])
  const seen = record(db.view(balances, { group: true }))
  const pay = (_id, payer, amount, shares) =>
    db.put({ _id, type: 'expense', payer, amount, shares })
  const latest = () => Object.fromEntries(seen.at(-1).rows.map(({ key, value }) => [key, value]))
  pay('dinner', 'Alice', 80, { Alice: 1, Bob: 2, Carol: 1 })
  pay('taxi', 'Bob', 75, { Bob: 1, Doug: 1 })
  pay('hotel', 'Carol', 150, { Alice: 1, Carol: 1, Doug: 1 })
  pay('nothing', 'Doug', 30, { Alice: 0, Doug: 0 })
  expect(latest()).toEqual({ Alice: 10, Bob: -2.5, Carol: 80, Doug: -87.5 })
  db.remove('taxi', 'hotel')
  expect(latest()).toEqual({ Alice: 60, Bob: -40, Carol: -20 })
})

test('linked documents stay live', () => {
  const db = open([{ _id: 'order', customer: 'ana' }])
  const linked = { map: (doc, emit) => doc.customer && emit(doc._id, { _id: doc.customer }) }
  const seen = record(db.view(linked, { include_docs: true }))
  db.put({ _id: 'ana', name: 'Ana' })
  db.flag('ana', { pending: true })
  db.put({ _id: 'order', customer: 'bo' })
  db.put({ _id: 'ana', name: 'Anna' })
  expect(seen.map(({ rows, pending }) => [rows[0].doc?.name ?? rows[0].doc, pending])).toEqual([
    [null, false],
    ['Ana', false],
    ['Ana', true],
    [null, false],
  ])
})

test('a stored view follows its design document', () => {
  const db = open(numbered(2))
  const design = (map, rest = {}) => db.put({ _id: '_design/app', views: { v: { map }, ...rest } })
  const seen = record(db.view('app/v'))
  design('function (doc) { emit(doc.n) };')
  design('function (doc) { emit(doc.n) };', { other: { map: 'function () {}' } })
  design('function (doc) {')
  design("function (doc) { emit(require('views/lib/a').twice(doc.n)) } // doubled", {
    lib: { a: "exports.twice = require('./b')", b: 'module.exports = (n) => 2 * n' },
  })
  db.remove('_design/app')
  expect(seen.map((state) => state.error?.code ?? keysOf(state))).toEqual([
    'not_found',
    [0, 1],
    'invalid_query',
    [0, 2],
    'not_found',
  ])
})

test('a map that throws skips those documents, and is reported once', () => {
  const db = open([{ _id: 'a' }, { _id: 'b', tags: ['x'] }, { _id: 'c' }])
  const store = db.view({ map: (doc, emit) => emit(doc.tags.length) })
  expect([idsOf(store), store.value.error]).toEqual([['b'], undefined])
  expect(warn.mock.calls).toEqual([[expect.stringContaining('threw on "a"')]])
})

test('a reduce that throws is an error until its cause is gone', () => {
  const db = open([{ _id: 'a', n: 1 }])
  const reduce = (keys, values) => values.map((n) => n.toFixed()).join()
  const seen = record(db.view({ map: (doc, emit) => emit(null, doc.n), reduce }))
  db.put({ _id: 'b' })
  db.put({ _id: 'c' })
  db.remove('b', 'c')
  expect(seen.map(({ error, rows }) => error?.code ?? rows[0].value)).toEqual([
    '1',
    'callback_failed',
    '1',
  ])
})

test('a view that is made anew is warned of once', () => {
  const db = open([])
  const stores = [1, 2, 3].map(() => db.view({ map: (doc, emit) => emit(doc.n) }))
  expect(new Set(stores).size).toBe(3)
  expect(warn.mock.calls).toEqual([[expect.stringContaining('outside render')]])
})

test('an emitted array is copied, so the map can reuse it', () => {
  const key = []
  const map = (doc, emit) => {
    key[0] = doc.n
    emit(key)
  }
  expect(keysOf(open(numbered(2)).view({ map }).value)).toEqual([[0], [1]])
})

test('a large index is built in later tasks, and takes edits meanwhile', async () => {
  const db = open(numbered(20_000))
  let mapped = 0
  const map = (doc, emit) => {
    emit(doc.n, 1)
    if (++mapped !== 500) return
    queueMicrotask(() => {
      db.put({ _id: 'd000001', n: -1 }, { _id: 'd019999', n: -2 }, { _id: 'new', n: -3 })
      db.set.apply(
        new Map([
          ['d000000', undefined],
          ['d019998', undefined],
        ]),
      )
    })
  }
  const view = { map, reduce: '_count' }
  const top = db.view(view, { reduce: false, limit: 4 })
  expect([top.value.loading, mapped]).toEqual([true, 0])
  const [total] = await Promise.all([db.view(view).ready, top.ready])
  expect(idsOf(top)).toEqual(['new', 'd019999', 'd000001', 'd000002'])
  expect(total.rows).toEqual([{ key: null, value: 19_999 }])
})

test.each([{ include_docs: true, reduce: false }, { group: true }])(
  'a long answer to %o is prepared in later tasks, and takes edits meanwhile',
  async (params) => {
    const db = open(numbered(8000))
    const map = (doc, emit) => [doc.n, doc.n + 0.5].forEach((key) => emit(key, 1))
    const store = db.view({ map, reduce: '_count' }, params)
    expect(store.value.loading).toBe(true)
    db.put({ _id: 'd000000', n: 0, seen: true }, { _id: 'd000001', n: 9000 })
    db.remove('d000002')
    const { rows } = await store.ready
    expect([rows.length, rows[2].key, rows.at(-1).key]).toEqual([15_998, 3, 9000.5])
    expect(rows[0]).toMatchObject(params.group ? { value: 1 } : { doc: { seen: true } })
    db.remove('d000003')
    expect(store.value.rows[2]).toBe(rows[4])
  },
)

test.each([
  'function next(n) { return n + 1 }\nfunction (doc) { emit(next(doc.n)) }',
  'var one = 1; function (doc) { [one].forEach(function (n) { emit(n) }) }',
  'function (doc) { emit(1) }; // the end',
])('a stored map may have statements and comments around it: %s', (map) => {
  const db = open([...numbered(1), { _id: '_design/app', views: { v: { map } } }])
  expect(keysOf(db.view('app/v').value)).toEqual([1])
})

test.each([{ map: async () => {} }, { map() {}, reduce: async () => 1 }])(
  'an async map or reduce is refused',
  (view) => {
    const [state] = record(open().view(view))
    expect(state.error.message).toContain('must not be async')
  },
)
