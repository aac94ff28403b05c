import { memoryStorage } from 'pouchline'
import { expect, test } from 'vitest'
import { open, serve, settle, watch } from '../database/database.fixture.js'

const balances = `function (doc) {
  var total = sum(Object.values(doc.shares || {}))
  if (doc.type !== 'expense' || !total) return
  emit(doc.payer, doc.amount)
  for (var name in doc.shares) emit(name, -doc.amount * doc.shares[name] / total)
}`

test('shared expenses balance through a stored view that arrives, and changes, by sync', async () => {
  const { device, admin } = await serve()
  const [ana, bo] = [device('ana'), device('bo')]
  const states = await watch(bo.view('app/balances', { group: true }))
  const shown = () => Object.fromEntries(states.at(-1).rows.map(({ key, value }) => [key, value]))
  expect(states.at(-1).error.code).toBe('not_found')
  const design = (reduce) => ({ views: { balances: { map: balances, reduce } } })
  const { rev } = await admin('PUT', '/db/_design/app', design('_sum'))
  const pay = (payer, amount, shares) => ana.put({ type: 'expense', payer, amount, shares })
  pay('Alice', 80, { Alice: 1, Bob: 2, Carol: 1 })
  pay('Bob', 75, { Bob: 1, Doug: 1 })
  pay('Carol', 150, { Carol: 1, Alice: 1, Doug: 1 })
  pay('Doug', 5, { Alice: 0, Bob: 0 })
  ana.put({ type: 'note' })
  await settle(ana, bo)
  expect(shown()).toEqual({ Alice: 10, Bob: -2.5, Carol: 80, Doug: -87.5 })
  await admin('PUT', '/db/_design/app', { _rev: rev, ...design('_count') })
  await expect.poll(shown).toEqual({ Alice: 3, Bob: 3, Carol: 3, Doug: 2 })
})

test('a list is pending while the server lacks a deletion from it, also after a reload', async () => {
  const { device } = await serve()
  const storage = memoryStorage()
  const byList = { map: (doc, emit) => emit(doc.list), reduce: '_count' }
  const storesOf = (db) => [
    db.find({ selector: { list: 1 } }),
    db.count({ selector: { list: 1 } }),
    db.bulk({ keys: ['a'] }),
    db.bulk({ limit: 1 }),
    db.view(byList, { key: 1, group: true }),
    db.find({ selector: { list: 2 } }),
    db.bulk({ descending: true, limit: 1 }),
  ]
  const flags = (lists) => lists.map((states) => states.at(-1).pending)
  const expected = [true, true, true, true, true, false, false]
  const db = device('ana', { storage })
  for (const [_id, list] of Object.entries({ a: 1, b: 2, c: 2 })) db.put({ _id, list })
  await db.sync.settled()
  const lists = await Promise.all(storesOf(db).map(watch))
  db.sync.pause()
  await db.remove('a')
  expect(flags(lists)).toEqual(expected)
  await db.close()

  let reconnect
  const online = new Promise((resolve) => (reconnect = resolve))
  const remote = { fetch: (...request) => online.then(() => fetch(...request)) }
  const reloaded = device('ana', { storage, remote })
  const again = await Promise.all(storesOf(reloaded).map(watch))
  expect(flags(again)).toEqual(expected)
  reconnect()
  reloaded.sync.resume()
  await reloaded.sync.settled()
  expect(flags(again)).not.toContain(true)
})

test('200 open stores share one connection, and a change reaches only its own', async () => {
  const { device, admin } = await serve()
  const requests = []
  const remote = { fetch: (...request) => (requests.push(request), fetch(...request)) }
  const db = device('ana', { remote })
  await db.sync.settled()
  const before = requests.length
  const stores = Array.from({ length: 200 }, (_, n) => db.find({ selector: { n } }))
  const lists = await Promise.all(stores.map(watch))
  await admin('PUT', '/db/a', { n: 7 })
  await expect.poll(() => lists[7].at(-1).docs).toHaveLength(1)
  // The one feed may have opened meanwhile, after a last page.
  expect(requests.length - before).toBeLessThan(4)
  expect(lists.filter((states) => states.length > 1)).toHaveLength(1)
})

test('finds that start together give what each gives alone', async () => {
  const db = open()
  const values = [1, '1', 'a', 'A', 'a\u0000', 'é', 'e\u0301', null, true, [1], [1], { a: 1 }]
  await db.batch(() => values.forEach((v, at) => db.put({ _id: `d${at}`, type: 'x', v })))
  const counts = values.map((v) => db.count({ selector: { type: 'x', v: { $eq: v } } }).value.count)
  expect(counts).toEqual([1, 1, 2, 1, 2, 2, 2, 1, 1, 2, 2, 1])
  db.put({ type: 'x', v: 'new' })
  expect(db.find({ selector: { v: 'new' } }).value.docs).toHaveLength(1)
})

test('_approx_count_distinct counts keys exactly', async () => {
  const db = open()
  const view = {
    map: (doc, emit) => emit([doc.n % 2, doc.n % 50]),
    reduce: '_approx_count_distinct',
  }
  await db.batch(() => Array.from({ length: 500 }, (_, n) => db.put({ n })))
  const halves = await watch(db.view(view, { group_level: 1 }))
  db.put({ n: 0.5 })
  expect(halves.at(-1).rows.map(({ value }) => value)).toEqual([25, 1, 25])
  expect(db.view(view).value.rows).toEqual([{ key: null, value: 51 }])
})

test("a bulk store's edit counts the documents that its batch has added and deleted", async () => {
  const db = open()
  await db.batch(() => ['t1', 't2', 'x'].forEach((_id) => db.put({ _id })))
  const states = await watch(db.bulk())
  await db.batch(() => {
    db.put({ _id: 't3' })
    db.remove('t1')
    db.bulk({ prefix: 't', limit: 1 }).update(([doc]) => void (doc.first = true))
    db.bulk({ keys: ['t3'] }).update(([doc]) => void (doc.named = true))
    db.put({ _id: 'x2' })
    db.bulk({ prefix: 'x' }).remove()
  })
  expect(states).toHaveLength(2)
  expect(states[1].docs).toMatchObject([
    { _id: 't2', first: true },
    { _id: 't3', named: true },
  ])
})

test('db.pouch is a new instance once the app has closed it', async () => {
  const db = open()
  await db.put({ _id: 'a', n: 1 })
  await db.pouch.close()
  expect(await db.pouch.get('a')).toMatchObject({ n: 1 })
})

test('history refuses what is not an id', async () => {
  await expect(open().history({ _id: 'a' })).rejects.toMatchObject({ code: 'invalid_id' })
})
