import find from 'pouchdb-find'
import replication from 'pouchdb-replication'
import { expect, test } from 'vitest'
import { open, serve } from '../database/database.fixture.js'
import { addLateReplication } from './late-replication.js'
import { loaded } from './loaded.js'

const byN = { map: 'function (doc) { emit(doc.n) }' }

test('db.pouch answers calls made before its adapter has loaded', async () => {
  const db = open()
  const { pouch } = db
  const seen = []
  const feed = pouch.changes({ live: true }).on('change', ({ id }) => seen.push(id))
  const [, , { rows }] = await Promise.all([
    pouch.put({ _id: 'a', n: 2 }),
    pouch.put({ _id: 'b', n: 1 }),
    pouch.info().then(() => pouch.query(byN)),
  ])
  expect(rows.map((row) => row.id)).toEqual(['b', 'a'])
  await expect.poll(() => seen).toEqual(['a', 'b'])
  feed.cancel()
})

test('db.pouch purges as its first call, and queries with a callback', async () => {
  const db = open()
  const { rev } = await db.put({ _id: 'a', n: 1 })
  await db.put({ _id: 'b', n: 2 })
  await db.pouch.purge('a', rev)
  expect(await db.get('a')).toBeUndefined()
  const answer = await new Promise((resolve) => db.pouch.query(byN, (_, found) => resolve(found)))
  expect(answer.rows).toEqual([{ id: 'b', key: 2, value: null }])
})

test('db.pouch replicates and syncs over HTTP, with attachments', async () => {
  const { url } = await serve()
  const remote = `${url.replace('//', '//ana:ana@')}/db`
  const [one, two] = [open(), open()]
  await one.put({ _id: 'a' })
  await one.putAttachment('a', 'note', new Blob(['hi'], { type: 'text/plain' }))
  expect(await one.pouch.replicate.to(remote)).toMatchObject({ docs_written: 1 })
  await two.put({ _id: 'b' })
  await two.pouch.sync(remote)
  expect(await (await two.getAttachment('a', 'note')).text()).toBe('hi')
  const server = new two.pouch.constructor(remote)
  expect((await server.fetch('b')).status).toBe(200)
})

/** Makes the next replication the first, which begins before its code has loaded. */
function unloaded() {
  const [one, two] = [open(), open()]
  addLateReplication(one.pouch.constructor)
  return [one, two]
}

test('a first live sync tells its listeners, and ends when it is cancelled', async () => {
  const [one, two] = unloaded()
  await two.put({ _id: 'b' })
  const heard = []
  const removed = () => heard.push('removed')
  const sync = one.pouch
    .sync(two.pouch, { live: true })
    .on('complete', removed)
    .on('change', ({ direction }) => heard.push(direction))
    .removeListener('complete', removed)
  await expect.poll(() => heard).toEqual(['pull'])
  sync.cancel()
  expect(await sync).toMatchObject({ pull: { docs_written: 1 } })
  expect([sync.canceled, heard]).toEqual([true, ['pull']])
})

test('a first replication can be cancelled at once', async () => {
  const [one, two] = unloaded()
  await two.put({ _id: 'b' })
  const pull = one.pouch.replicate.from(two.pouch, { live: true })
  pull.cancel()
  expect(await pull).toMatchObject({ status: 'cancelled', docs_written: 0 })
})

test('a first replication that cannot begin tells its promise, listener and callback', async () => {
  const [one, two] = unloaded()
  const told = []
  const push = one.pouch.replicate.to(two.pouch, { doc_ids: 'a' }, (error) => told.push(error))
  push.on('error', (error) => told.push(error))
  const error = await push.catch((thrown) => thrown)
  expect(error.reason).toMatch(/doc_ids/)
  expect(told).toEqual([error, error])
})

test('db.pouch takes plugins through its constructor', async () => {
  const db = open()
  await db.put({ _id: 'a', n: 1 })
  db.pouch.constructor.plugin(find).plugin(replication)
  expect((await db.pouch.find({ selector: { n: 1 } })).docs).toMatchObject([{ _id: 'a' }])
})

test('code that fails to load is reported with its remedy', async () => {
  const failing = loaded(Promise.reject(new TypeError('Failed to fetch')), 'db.pouch')
  await expect(failing).rejects.toMatchObject({
    code: 'network',
    message: expect.stringMatching(/service worker/),
  })
})
