import { expect, test } from 'vitest'
import { idsOf, numbered, open, record } from './stores.fixture.js'

test('doc follows edits, flags and deletion', () => {
  const db = open([{ _id: 'a', n: 1 }])
  const seen = record(db.doc('a'))
  db.doc('a').update((draft) => void draft.n++)
  db.flag('a', { pending: true, conflicted: true })
  db.flag('a', {})
  db.doc('a').remove()
  expect(seen.map(({ doc, pending, conflicted }) => [doc?.n, pending, conflicted])).toEqual([
    [1, false, false],
    [2, false, false],
    [2, true, true],
    [undefined, false, false],
  ])
})

test('doc shows an old revision for as long as history has it', () => {
  const db = open([{ _id: 'a', n: 1 }])
  const { doc } = db.doc('a').value
  const seen = record(db.doc('a', { rev: doc._rev }))
  db.history.set(`a ${doc._rev}`, { ...doc })
  db.put({ _id: 'a', n: 2 })
  db.history.clear()
  db.flag('a', {})
  expect(seen.map((state) => state.doc?.n)).toEqual([1, undefined])
})

test('bulk shows design documents only when asked by key or prefix', () => {
  const db = open(['_design/x', 'a:1', 'a:2', 'b'].map((_id) => ({ _id })))
  expect(idsOf(db.bulk())).toEqual(['a:1', 'a:2', 'b'])
  expect(idsOf(db.bulk({ prefix: '_design/' }))).toEqual(['_design/x'])
  expect(idsOf(db.bulk({ keys: ['b', 'none', '_design/x'] }))).toEqual(['b', '_design/x'])
  expect(idsOf(db.bulk({ prefix: 'a:', descending: true, limit: 1 }))).toEqual(['a:2'])
  expect(db.count().value.count).toBe(3)
})

test('bulk edits its documents with no subscriber, and during a build', async () => {
  const db = open(numbered(16_000))
  const last = db.bulk({ descending: true, limit: 2 })
  const ready = last.ready
  expect(last.value.loading).toBe(true)
  last.update((docs) => docs.forEach((doc) => (doc.n = -1)))
  db.bulk({ keys: ['d015999', 'd015999'] }).remove()
  expect((await ready).docs.map((doc) => doc.n)).toEqual([-1, 15_997])
})

test('find sorts in mixed directions, and leaves out documents that lack a sort field', () => {
  const db = open([
    { _id: 'a', x: 1, y: 1 },
    { _id: 'b', x: 1, y: 2 },
    { _id: 'c', x: 0, y: 0 },
    { _id: 'd', x: 0 },
  ])
  expect(idsOf(db.find({ selector: {}, sort: ['x', { y: 'desc' }] }))).toEqual(['c', 'b', 'a'])
  expect(idsOf(db.find({ selector: {}, sort: [{ x: 'desc' }] }))).toEqual(['b', 'a', 'd', 'c'])
})

test('find with fields stays quiet about the others, and still tells its items apart', () => {
  const doc = { _id: 'a', n: 1, at: { city: 'Oslo', zip: 1 } }
  const db = open([doc, { _id: 'b', n: 2 }])
  const store = db.find({ selector: {}, sort: ['n'], fields: ['n', 'at.city'] })
  const changes = record(store.changes)
  expect(store.value.docs).toEqual([{ n: 1, at: { city: 'Oslo' } }, { n: 2 }])
  db.put({ ...doc, other: true })
  db.put({ _id: 'a', n: 3 })
  expect(changes).toEqual([{ type: 'moved', from: 0, index: 1, item: { n: 3 } }])
  db.put(doc)
  const overlapping = db.find({ selector: { n: 1 }, fields: ['at.zip', 'at', 'at.city'] })
  expect(overlapping.value.docs).toEqual([{ at: doc.at }])
})

test('a growing window widens without disturbing the plain query', () => {
  const db = open(numbered(5))
  const plain = db.find({ selector: {}, sort: ['n'], limit: 2 })
  const seen = record(plain.growing())
  const changes = record(plain.growing().changes)
  plain.growing().more()
  db.remove('d000004')
  expect(seen.map(({ docs, hasMore }) => [docs.length, hasMore])).toEqual([
    [2, true],
    [4, true],
    [4, false],
  ])
  expect(changes.map(({ type, index }) => [type, index])).toEqual([
    ['added', 2],
    ['added', 3],
  ])
  expect(plain.value.docs).toHaveLength(2)
})

test('one edit is one change, about the edited document', () => {
  const db = open(numbered(4))
  const changes = record(db.find({ selector: {}, sort: ['n'] }).changes)
  db.put({ _id: 'd000000', n: 9 })
  db.put({ _id: 'd000001', n: 2.5 })
  db.put({ _id: 'd000001', n: 1 })
  db.put({ _id: 'd000001', n: 0 })
  db.put({ _id: 'new', n: 5 })
  db.remove('d000002')
  expect(changes.map(({ type, from, index, item }) => [type, from, index, item._id])).toEqual([
    ['moved', 0, 3, 'd000000'],
    ['moved', 0, 1, 'd000001'],
    ['moved', 1, 0, 'd000001'],
    ['updated', undefined, 0, 'd000001'],
    ['added', undefined, 3, 'new'],
    ['deleted', undefined, 1, 'd000002'],
  ])
})

test('an equality finds text that is equal only by collation', () => {
  const db = open([])
  const seen = record(db.count({ selector: { name: 'caf\u00e9' } }))
  db.put({ _id: 'a', name: 'cafe\u0301' })
  expect(seen.map(({ count }) => count)).toEqual([0, 1])
})
