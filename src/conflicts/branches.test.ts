import { counter, createDatabase, manual, threeWay } from 'pouchline'
import { accessRules } from 'pouchline/rules'
import { expect, onTestFinished, test } from 'vitest'
import { revision } from '../storage/pouch.fixture.js'
import { testServer } from '../testing/testing.fixture.js'
import { assign, fieldsOf, leavesOn, pair, stockOn } from './conflicts.fixture.js'

const likes = threeWay({ fields: { likes: counter() } })
const liveOn = async (server) => (await leavesOn(server)).filter((leaf) => !leaf._deleted)
const branch = (server, ...docs) =>
  server.admin('POST', '/test/_bulk_docs', { docs, new_edits: false })

test('a branch made by stock PouchDB is merged, and stock PouchDB then has no conflict', async () => {
  const { server, ana, agreed } = await pair(likes, { likes: 5 })
  const stock = await stockOn(server)
  await stock.change({ likes: 6, by: 'stock' })
  await assign(ana, { likes: 6 }).synced
  await stock.push()
  await server.settled()
  expect(await agreed()).toEqual({ likes: 7, by: 'stock' })
  await stock.pull()
  expect(fieldsOf(await stock.local.get('a', { conflicts: true }))).toEqual(await agreed())
})

test('a branch that goes on after it was merged counts each increment once', async () => {
  const { server, ana, agreed } = await pair(likes, { likes: 0 })
  const stock = await stockOn(server)
  for (const amount of [1, 2, 3]) {
    await ana.update('a', (doc) => (doc.likes += 10)).synced
    await stock.change({ likes: amount })
    await stock.push()
    await server.settled()
  }
  expect(await agreed()).toEqual({ likes: 33 })
})

test('three devices that merge the same branches at once make one revision, and stop', async () => {
  const server = await testServer()
  const devices = ['ana', 'bo', 'cy'].map((name) => server.device(name, { conflicts: likes }))
  await branch(server, revision('a', 1, ['r'], { likes: 5 }))
  await server.settled()
  const pushed = []
  for (const { network } of devices) {
    network.disturb((url, { body }) => {
      if (url.endsWith('/push')) return (pushed.push(body), { delay: 100 })
    })
  }
  const sides = ['x', 'y'].map((hash) => revision('a', 2, [hash, 'r'], { likes: 6 }))
  await branch(server, ...sides)
  await server.settled()
  expect(new Set(pushed).size).toBe(1)
  expect(await liveOn(server)).toMatchObject([{ likes: 7, _rev: expect.stringMatching(/^3-/) }])
  const pushes = pushed.length
  await server.settled()
  expect(pushed).toHaveLength(pushes)
})

test('a device that never had the base gets it from the gateway', async () => {
  const server = await testServer()
  await branch(server, revision('a', 1, ['r'], { likes: 5 }))
  await branch(server, ...['x', 'y'].map((hash) => revision('a', 2, [hash, 'r'], { likes: 6 })))
  server.device('ana', { conflicts: likes })
  await server.settled()
  expect(await liveOn(server)).toMatchObject([{ likes: 7 }])
})

test('with the base gone, the strategy gets none, and neither side is dropped unseen', async () => {
  const server = await testServer()
  await branch(
    server,
    revision('a', 2, ['x', 'r'], { title: 'X', left: 1 }),
    revision('a', 2, ['y', 'r'], { title: 'Y', right: 1 }),
  )
  const seen = []
  const conflicts = (conflict) => (seen.push(conflict), threeWay()(conflict))
  const ana = server.device('ana', { conflicts })
  await server.settled()
  expect(seen).toMatchObject([{ base: undefined, mine: { title: 'Y' }, theirs: { title: 'X' } }])
  expect(fieldsOf(await ana.get('a'))).toEqual({ title: 'Y', left: 1, right: 1 })
  expect((await ana.history('a')).filter(({ lost }) => lost)).toMatchObject([{ rev: '2-x' }])
})

test("a stock replicator's delete is put to the strategy against an unsent edit, but not a sent one", async () => {
  const { server, ana, agreed } = await pair(manual(), { n: 0 })
  const stock = await stockOn(server)
  await stock.change({ _deleted: true })
  await assign(ana, { n: 1 }).synced
  await stock.push()
  await server.settled()
  expect([await agreed(), ana.conflicts.value.items]).toEqual([{ n: 1 }, []])

  await stock.pull()
  ana.network.cut()
  await assign(ana, { n: 2 })
  await stock.change({ _deleted: true })
  await stock.push()
  ana.network.heal()
  await server.settled()
  expect(ana.conflicts.value.items).toMatchObject([{ mine: { n: 2 }, theirs: null }])
})

test('a user who may only read never pushes a merge', async () => {
  const server = await testServer({ rules: accessRules() })
  const fields = { _access: ['ana'], readers: ['bo'] }
  await branch(server, ...['x', 'y'].map((hash) => revision('a', 2, [hash, 'r'], fields)))
  const bo = server.device('bo')
  const urls = []
  bo.network.disturb((url) => void urls.push(url))
  await server.settled()
  expect(await bo.doc('a').ready).toMatchObject({ doc: { _rev: '2-y' }, conflicted: true })
  expect(urls.filter((url) => url.endsWith('/push'))).toEqual([])
  expect(bo.rejections.value.items).toEqual([])

  server.device('ana')
  await server.settled()
  expect(bo.doc('a').value.conflicted).toBe(false)
})

test('branches wait in the inbox of each device, and one answer ends them for all', async () => {
  const server = await testServer()
  await branch(server, ...['x', 'y'].map((by) => revision('a', 2, [by, 'r'], { by })))
  const [ana, bo] = ['ana', 'bo'].map((name) => server.device(name, { conflicts: manual() }))
  await server.settled()
  expect(bo.conflicts.value.items).toMatchObject([{ mine: { by: 'y' }, theirs: { by: 'x' } }])
  await ana.conflicts.resolve('a', { by: 'both' }).synced
  await server.settled()
  expect(bo.conflicts.value.items).toEqual([])
  expect(await liveOn(server)).toMatchObject([{ by: 'both' }])
})

test('remove deletes every branch', async () => {
  const server = await testServer()
  await branch(server, ...['x', 'y', 'z'].map((by) => revision('a', 2, [by, 'r'], { by })))
  const ana = server.device('ana', { conflicts: manual() })
  await server.settled()
  await ana.remove('a').synced
  expect(await liveOn(server)).toEqual([])
  expect(ana.conflicts.value.items).toEqual([])
})

test('branches replicated into db.pouch are merged with no remote', async () => {
  const db = createDatabase({ name: 'test' })
  onTestFinished(() => db.close())
  const docs = ['x', 'y'].map((hash) => revision('a', 2, [hash, 'r'], { [hash]: 1 }))
  await db.pouch.bulkDocs(docs, { new_edits: false })
  await expect
    .poll(() => db.doc('a').value)
    .toMatchObject({ doc: { x: 1, y: 1 }, conflicted: false })
})
