import { accessRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { idsIn } from '../database/database.fixture.js'
import { testServer } from './testing.fixture.js'

const isPush = (url) => url.endsWith('/push')

test('devices sync by the rules, and a cut holds edits until it heals', async () => {
  const server = await testServer({ rules: accessRules() })
  const [ana, bo, eve] = ['ana', 'bo', 'eve'].map((name) => server.device(name))
  await server.settled()
  ana.network.cut()
  await ana.put({ _id: 'plan', _access: ['ana', 'bo'] })
  await server.settled()
  expect(await server.docs()).toEqual([])
  await expect.poll(() => ana.sync.status.value.state).toBe('offline')

  ana.network.heal()
  await server.settled()
  expect([await idsIn(bo), await idsIn(eve)]).toEqual([['plan'], []])
})

test('a reloaded device keeps its disk and its cut', async () => {
  const server = await testServer()
  let ana = server.device('ana')
  ana.network.cut()
  ana.put({ _id: 'a' })
  ana = await ana.reload()
  await expect.poll(() => ana.sync.status.value).toMatchObject({ state: 'offline', pending: 1 })
  ana.network.heal()
  await server.settled()
  expect(await server.docs()).toMatchObject([{ _id: 'a' }])
})

test('a role opens documents to a user', async () => {
  const server = await testServer({ rules: accessRules() })
  const [ana, bo] = [server.device('ana'), server.device('bo')]
  await ana.put({ _id: 'memo', readers: ['role:staff'] }).synced
  await server.user('bo', { roles: ['staff'] })
  await server.settled()
  expect(await idsIn(bo)).toEqual(['memo'])
})

test('a lost reply reaches the server, and a lost request does not', async () => {
  const server = await testServer()
  const ana = server.device('ana')
  let pushes = 0
  ana.network.disturb((url) => (isPush(url) ? (pushes++, { lose: 'request' }) : undefined))
  ana.put({ _id: 'a' })
  await expect.poll(() => pushes).toBeGreaterThan(1)
  expect(await server.docs()).toEqual([])

  ana.network.disturb((url) => (isPush(url) ? { lose: 'reply' } : undefined))
  await expect.poll(server.docs).toMatchObject([{ _id: 'a' }])
})

test('a delay holds a request, and then its reply, for that long', async () => {
  const server = await testServer()
  const waits = []
  const runtime = {
    now: Date.now,
    random: Math.random,
    delay(ms, task) {
      waits.push(ms)
      const timer = setTimeout(task, ms === 77_000 ? 0 : ms)
      return () => clearTimeout(timer)
    },
  }
  const { network } = server.device(null, { runtime })
  network.delay(77_000)
  expect(await (await network.fetch(new URL('/_up', server.url).href, {})).json()).toBeTruthy()
  expect(waits.filter((ms) => ms === 77_000).length).toBeGreaterThanOrEqual(2)
})

test('a server restarted from a backup gets back what it lost', async () => {
  const server = await testServer()
  const ana = server.device('ana')
  await server.settled()
  const backend = server.backup()
  await ana.put({ _id: 'a' }).synced
  ana.network.cut()
  await server.restart({ backend })
  expect(await server.docs()).toEqual([])
  ana.network.heal()
  await server.settled()
  expect(await server.docs()).toMatchObject([{ _id: 'a' }])
})

test('settling passes over a device that turns out to be signed out', async () => {
  const server = await testServer()
  const [nobody, ana] = [server.device(null), server.device('ana')]
  nobody.network.delay(5)
  ana.put({ _id: 'a' })
  await server.settled()
  expect(nobody.sync.status.value.state).toBe('unauthorized')
  expect(await server.docs()).toMatchObject([{ _id: 'a' }])
})

test('a device gets the collections of its own database', async () => {
  const databases = { plain: {}, dated: { collections: { site: { timestamps: true } } } }
  const server = await testServer({ databases })
  for (const database of Object.keys(databases)) {
    await server.device('ana', { database }).put({ _id: 'a', type: 'site' }).synced
  }
  expect(await server.admin('GET', '/plain/a')).not.toHaveProperty('createdAt')
  expect(await server.admin('GET', 'dated/a')).toHaveProperty('createdAt')
})

test('an option that would have no effect is refused', async () => {
  const rules = accessRules()
  await expect(testServer({ rule: rules })).rejects.toThrow(/"rule" is unknown.*rules/)
  await expect(testServer({ rules, databases: { a: {} } })).rejects.toThrow('would not apply')
  const server = await testServer()
  await expect(server.user('ana', { role: 'staff' })).rejects.toThrow('options.role')
  expect(() => server.device(null, { remote: server.url })).toThrow('no URL')
  expect(() => server.device(null).network.delay('1s')).toThrow('milliseconds')
})
