import { expect, test } from 'vitest'
import { open } from '../database/database.fixture.js'
import { testServer } from '../testing/testing.fixture.js'
import { assign, pair } from './conflicts.fixture.js'

const numbers = async (db) => (await db.history('a')).map(({ doc }) => doc.n)

test('history lists own and pulled versions, newest first, across a reload', async () => {
  const { server, ana, bo } = await pair(undefined, { n: 1 })
  await assign(bo, { n: 2 })
  await server.settled()
  await assign(ana, { n: 3 })
  await server.settled()
  expect(await numbers(await bo.reload())).toEqual([3, 2, 1])
  expect(await ana.history('none')).toEqual([])
})

test('a store shows a version, and revert makes it the newest', async () => {
  const db = open()
  const { rev } = await db.put({ _id: 'a', n: 1 })
  await db.put({ _id: 'a', n: 2, extra: true })
  expect((await db.doc('a', { rev }).ready).doc).toEqual({ _id: 'a', _rev: rev, n: 1 })
  await db.revert('a', rev)
  expect(await numbers(db)).toEqual([1, 2, 1])
  expect(await db.get('a')).not.toHaveProperty('extra')
  await expect(db.revert('a', '9-x')).rejects.toMatchObject({ code: 'not_found' })
})

test('another device restores a deleted document, with its attachment', async () => {
  const { server, ana, bo, agreed } = await pair(undefined, { n: 1 })
  ana.putAttachment('a', 'note', new Blob(['Hello']))
  await server.settled()
  ana.remove('a')
  await server.settled()
  expect((await bo.history('a'))[0]).toMatchObject({ deleted: true })
  bo.restore('a')
  await server.settled()
  expect(await agreed()).toMatchObject({ n: 1 })
  expect(await (await ana.getAttachment('a', 'note')).text()).toBe('Hello')
  await expect(bo.restore('none')).rejects.toMatchObject({ code: 'not_found' })
})

test('history keeps as many versions, for as many days, as the app says', async () => {
  let now = Date.now()
  const runtime = { now: () => now, random: Math.random, delay: () => () => {} }
  const db = open({ history: { versions: 3, days: 2 }, runtime })
  for (let n = 1; n <= 6; n++) await db.put({ _id: 'a', n })
  expect(await numbers(db)).toEqual([6, 5, 4, 3])
  now += 3 * 86_400_000
  expect(await numbers(db)).toEqual([6])
})

test('the base of an unsent edit outlasts the retention', async () => {
  const server = await testServer()
  const ana = server.device('ana')
  const bo = server.device('bo', { history: { versions: 1 } })
  ana.put({ _id: 'a', title: 'Old', n: 0 })
  await server.settled()
  bo.network.cut()
  for (let n = 1; n <= 30; n++) await assign(bo, { n })
  await assign(ana, { title: 'New' }).synced
  bo.network.heal()
  await server.settled()
  expect(await ana.get('a')).toMatchObject({ title: 'New', n: 30 })
})
