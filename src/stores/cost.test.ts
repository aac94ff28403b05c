import { expect, test, vi } from 'vitest'
import { numbered, open, record } from './stores.fixture.js'

const docs = numbered(10_000, (n) => ({ n, list: `list${n % 200}` }))

test('stores over one view share its index, and an edit maps one document', () => {
  const db = open(docs)
  const map = vi.fn((doc, emit) => emit(doc.n, doc.list))
  const [top, bottom] = [false, true].map((descending) =>
    record(db.view({ map }, { limit: 50, descending })),
  )
  expect(map).toHaveBeenCalledTimes(10_000)
  db.put({ ...docs[3], list: 'other' })
  expect(map).toHaveBeenCalledTimes(10_001)
  expect(top[1].rows.filter((row) => !top[0].rows.includes(row))).toHaveLength(1)
  expect(bottom).toHaveLength(1)
})

test('a change of flags maps nothing, and keeps the list', () => {
  const db = open(docs)
  const map = vi.fn((doc, emit) => emit(doc.n))
  const seen = record(db.view({ map }, { limit: 5, include_docs: true }))
  map.mockClear()
  db.flag('d000900', { pending: true })
  db.flag('d000001', { conflicted: true })
  db.flag('d000001', { pending: true })
  expect(map).not.toHaveBeenCalled()
  expect(seen.map(({ pending }) => pending)).toEqual([false, true])
  expect(seen[1].rows).toBe(seen[0].rows)
})

test.each([{}, { group: true }, { startkey: 'list1', endkey: 'list8' }])(
  'an edit or a delete reduces O(log n) values with %j',
  (params) => {
    const db = open(docs)
    let reduced = 0
    const reduce = (keys, values) => {
      reduced += values.length
      return Math.max(...values)
    }
    const seen = record(db.view({ map: (doc, emit) => emit(doc.list, doc.n), reduce }, params))
    reduced = 0
    db.put({ ...docs[5], n: 1e6 })
    db.remove(docs[5]._id)
    expect(seen).toHaveLength(3)
    expect(reduced).toBeLessThan(400)
  },
)

test('an edit visits only the stores that it can affect', () => {
  const db = open(docs.slice(0, 1000))
  const byList = { map: (doc, emit) => emit(doc.list) }
  for (const { _id, list } of docs.slice(0, 200)) {
    db.doc(_id).subscribe()
    db.bulk({ keys: [_id] }).subscribe()
    db.view(byList, { key: list }).subscribe()
    db.find({ selector: { list, n: { $gte: 0 } } }).subscribe()
  }
  const refreshes = [...db.set.readers].map((reader) => vi.spyOn(reader, 'refresh'))
  let matches = 0
  const doc = {
    ...docs[1],
    list: 'list2',
    get n() {
      return ++matches
    },
  }
  db.set.apply(new Map([[doc._id, { doc, pending: false, conflicted: false }]]))
  expect(refreshes.filter((spy) => spy.mock.calls.length > 0)).toHaveLength(6)
  expect(matches).toBe(1)
})
