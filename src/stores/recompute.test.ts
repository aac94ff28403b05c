import fc from 'fast-check'
import { afterEach, expect, test, vi } from 'vitest'
import { compareKeys } from '../query/collation.js'
import { diffLists } from './list-changes.js'
import { open, replay, shown } from './stores.fixture.js'

afterEach(() => vi.useRealTimers())

const id = fc.nat(79).map((n) => `${'ab'[n % 2]}${n}`)
const small = fc.nat(4)
const key = fc.oneof(small, fc.tuple(small), fc.tuple(small, small))
const body = fc.record({ n: small, m: small, keys: fc.array(key, { maxLength: 4 }) })
const change = fc.tuple(
  id,
  fc.oneof(body, body, fc.constantFrom('delete', 'purge', 'flag', 'roll back')),
  fc.boolean(),
)
const batch = fc.oneof(
  fc.array(change, { maxLength: 2 }),
  fc.array(change, { maxLength: 60, size: 'max' }),
)
const history = fc.array(fc.tuple(batch, fc.boolean()), { minLength: 8, maxLength: 20 })
const paging = {
  descending: fc.boolean(),
  skip: fc.nat(3),
  limit: fc.oneof(fc.nat(12), fc.constant(Infinity)),
}

const page = (list, { skip, limit }) => list.slice(skip, skip + limit)
const directed = (list, { descending }) => (descending ? [...list].reverse() : list)
const sum = (values) => values.reduce((total, value) => total + value, 0)

/** One store is always subscribed. Its twin in a second database is stopped and started. */
function checkAgainst(params, storeOf, recompute) {
  vi.useFakeTimers()
  const holds = (query, steps) => {
    const [db, twin] = [open([]), open([])]
    const [store, resting] = [storeOf(db, query), storeOf(twin, query)]
    const [replayed, earlier] = [[], new Map()]
    store.changes.subscribe((step) => replay(replayed, step))
    for (const [changes, rest] of steps) {
      const applied = new Map(
        changes.map(([_id, what, pending]) => {
          const now = db.set.get(_id)
          if (what === 'roll back') return [_id, earlier.get(_id)]
          if (what === 'flag') return [_id, now && { ...now, pending }]
          earlier.set(_id, now)
          if (what === 'purge') return [_id, undefined]
          return [
            _id,
            shown({ _id, ...(what === 'delete' ? { _deleted: true } : what) }, { pending }),
          ]
        }),
      )
      if (rest) vi.runAllTimers()
      for (const { set } of [db, twin]) set.apply(applied)
      const docs = [...db.set.docs.keys()].sort().map((_id) => db.set.get(_id).doc)
      const { items, ids } = recompute(
        docs.filter((doc) => !doc._deleted),
        query,
      )
      const pending = ids.some((_id) => db.set.get(_id).pending)
      for (const { value } of [store, resting]) {
        expect(JSON.stringify([value.rows ?? value.docs, value.pending, value.error])).toBe(
          JSON.stringify([items, pending, null]),
        )
      }
      expect(JSON.stringify(replayed)).toBe(JSON.stringify(items))
    }
  }
  fc.assert(fc.property(params, history, holds), { seed: 6, numRuns: 100 })
}

const map = (doc, emit) => doc.keys.forEach((each, at) => emit(each, at % 2 ? doc.n : 1))

const ranged = fc
  .record({
    ...paging,
    startkey: fc.option(key, { nil: undefined }),
    endkey: fc.option(key, { nil: undefined }),
    inclusive_end: fc.boolean(),
  })
  .filter(
    ({ startkey, endkey, descending }) =>
      startkey === undefined ||
      endkey === undefined ||
      compareKeys(startkey, endkey) * (descending ? -1 : 1) <= 0,
  )
const keyed = fc.record({ ...paging, keys: fc.array(key, { maxLength: 4 }) })

/** The rows that a query selects, in one list for each of its keys. */
function select(docs, query) {
  const all = []
  for (const doc of docs) map(doc, (each, value) => all.push({ id: doc._id, key: each, value }))
  const past = (row, bound) => compareKeys(row.key, bound) * (query.descending ? -1 : 1)
  const rows = directed(all, query).sort(
    (a, b) => past(a, b.key) || (a.id === b.id ? a.value - b.value : 0),
  )
  if (query.keys)
    return (query.group ? query.keys : directed(query.keys, query)).map((each) =>
      rows.filter((row) => past(row, each) === 0),
    )
  const begun = (row) => query.startkey === undefined || past(row, query.startkey) >= 0
  const ended = (row) =>
    query.endkey !== undefined && past(row, query.endkey) >= (query.inclusive_end ? 0.5 : 0)
  return [rows.filter((row) => begun(row) && !ended(row))]
}

test.each([false, true])('a view equals a recompute, with include_docs %s', (include_docs) => {
  checkAgainst(
    fc.oneof(ranged, keyed),
    (db, query) => db.view({ map }, { ...query, include_docs }),
    (docs, query) => {
      const rows = page(select(docs, query).flat(), query)
      const withDoc = (row) => ({ ...row, doc: docs.find((doc) => doc._id === row.id) })
      return { items: include_docs ? rows.map(withDoc) : rows, ids: rows.map((row) => row.id) }
    },
  )
})

/** It adds into its first value, as many real ones do. */
function tally(keys, values, rereduce) {
  if (!rereduce) return { total: sum(values) }
  for (const part of values.slice(1)) values[0].total += part.total
  return values[0]
}

const stats = (values) => ({
  sum: sum(values),
  count: values.length,
  min: Math.min(...values),
  max: Math.max(...values),
  sumsqr: sum(values.map((n) => n * n)),
})

test.each([
  ['_count', (values) => values.length],
  ['_sum', sum],
  ['_stats', stats],
  [tally, (values) => ({ total: sum(values) })],
])('reduce %# equals a recompute', (reduce, plain) => {
  checkAgainst(
    fc.oneof(
      fc.tuple(ranged, fc.nat(2)).map(([query, group_level]) => ({
        ...query,
        group_level,
        skip: group_level && query.skip,
      })),
      keyed.map((query) => ({ ...query, group: true })),
    ),
    (db, query) => db.view({ map, reduce }, query),
    (docs, query) => {
      const level = query.group_level ?? Infinity
      const keyOf = (row) => (level === 0 ? null : (row.key.slice?.(0, level) ?? row.key))
      const groupsOf = (rows) =>
        [...new Set(rows.map((row) => JSON.stringify(keyOf(row))))].map((name) =>
          rows.filter((row) => JSON.stringify(keyOf(row)) === name),
        )
      const groups = page(select(docs, query).flatMap(groupsOf), query)
      const items = groups.map((rows) => ({
        key: keyOf(rows[0]),
        value: plain(rows.map((row) => row.value)),
      }))
      return { items, ids: groups.flat().map((row) => row.id) }
    },
  )
})

const listed = (items) => ({ items, ids: items.map((doc) => doc._id) })

test('a find equals a recompute', () => {
  checkAgainst(
    fc.record({ ...paging, m: small, exact: fc.boolean() }),
    (db, { m, exact, descending, skip, limit }) =>
      db.find({
        selector: { m: exact ? m : { $gte: m } },
        sort: [{ n: descending ? 'desc' : 'asc' }],
        skip,
        limit,
      }),
    (docs, query) => {
      const found = docs.filter(({ m }) => (query.exact ? m === query.m : m >= query.m))
      return listed(
        page(
          directed(
            found.sort((a, b) => a.n - b.n),
            query,
          ),
          query,
        ),
      )
    },
  )
})

test('a bulk equals a recompute', () => {
  checkAgainst(
    fc.oneof(
      fc.record({ ...paging, prefix: fc.constantFrom('', 'a', 'b1') }),
      fc.record({ ...paging, keys: fc.array(id) }),
    ),
    (db, query) => db.bulk(query),
    (docs, query) => {
      const found =
        query.keys?.map((_id) => docs.find((doc) => doc._id === _id)) ??
        docs.filter((doc) => doc._id.startsWith(query.prefix))
      return listed(page(directed(found, query), query).filter(Boolean))
    },
  )
})

test('changes turn any list into any other, and name the items that they touch', () => {
  const list = fc.array(fc.nat(20), { maxLength: 15 })
  const nameOf = (item) => item % 10
  const replays = (before, after) => {
    const current = [...before]
    for (const step of diffLists(before, after, nameOf)) {
      if (step.type !== 'added')
        expect(nameOf(current[step.from ?? step.index])).toBe(nameOf(step.item))
      replay(current, step)
    }
    expect(current).toEqual(after)
  }
  fc.assert(fc.property(list, list, replays), { seed: 2, numRuns: 2000 })
})
