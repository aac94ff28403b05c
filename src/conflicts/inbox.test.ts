import { ASK, diffFields, manual, memoryStorage } from 'pouchline'
import { expect, test } from 'vitest'
import { list, listRules, todo } from '../database/database.fixture.js'
import { testServer } from '../testing/testing.fixture.js'
import { assign, pair } from './conflicts.fixture.js'

async function conflicted(strategy = manual()) {
  const world = await pair(strategy, { title: 'Base' })
  await world.race({ title: 'Theirs' }, { title: 'Mine' })
  return world
}

const titles = (db) =>
  db.conflicts.value.items.map(({ base, mine, theirs }) =>
    [base, mine, theirs].map((side) => side && side.title),
  )

test('an open conflict shows the own version, and other documents go on syncing', async () => {
  const { server, ana, bo } = await conflicted()
  expect(await bo.doc('a').ready).toMatchObject({ doc: { title: 'Mine' }, conflicted: true })
  expect(titles(bo)).toEqual([['Base', 'Mine', 'Theirs']])
  expect(diffFields(bo.conflicts.value.items[0])).toMatchObject([
    { field: 'title', conflicting: true },
  ])
  await bo.put({ _id: 'b' }).synced
  await server.settled()
  expect(await ana.get('b')).toBeDefined()
  expect((await ana.get('a')).title).toBe('Theirs')
})

test('it lasts across a reload, and follows further changes on either side', async () => {
  const world = await conflicted()
  const bo = await world.bo.reload()
  await bo.conflicts.ready
  expect(titles(bo)).toEqual([['Base', 'Mine', 'Theirs']])
  assign(bo, { title: 'Mine 2' })
  assign(world.ana, { title: 'Theirs 2' })
  await world.server.settled()
  expect(titles(bo)).toEqual([['Base', 'Mine 2', 'Theirs 2']])
  world.ana.remove('a')
  await world.server.settled()
  expect(titles(bo)).toEqual([['Base', 'Mine 2', null]])
})

test.each([
  [{ title: 'Both' }, { title: 'Both' }],
  [null, undefined],
])('resolving with %j reaches every device, and answers the edit', async (answer, result) => {
  const { server, bo, agreed } = await conflicted()
  const waiting = assign(bo, { more: true }).synced
  await server.settled()
  await bo.conflicts.resolve('a', answer).synced
  await waiting
  await server.settled()
  expect(await agreed()).toEqual(result)
  expect(bo.conflicts.value.items).toEqual([])
  expect((await bo.history('a')).map(({ doc }) => doc.title)).toEqual(
    expect.arrayContaining(['Mine', 'Theirs']),
  )
})

test('an edit made right after resolve builds on the answer', async () => {
  const { server, bo, agreed } = await conflicted()
  const store = bo.doc('a')
  await store.ready
  bo.conflicts.resolve('a', { title: 'Both' })
  expect(store.value.doc.title).toBe('Both')
  assign(bo, { done: true })
  await server.settled()
  expect(await agreed()).toEqual({ title: 'Both', done: true })
})

test('an edit made right before resolve outlasts an answer that did not see it', async () => {
  const { server, bo, agreed } = await conflicted()
  assign(bo, { done: true })
  bo.conflicts.resolve('a', { title: 'Both' })
  await expect(bo.conflicts.resolve('a', null)).rejects.toMatchObject({ code: 'not_found' })
  await server.settled()
  expect(await agreed()).toEqual({ title: 'Both', done: true })
})

test('taking their side sends nothing', async () => {
  const { server, bo } = await conflicted()
  const { theirs } = bo.conflicts.value.items[0]
  expect((await bo.conflicts.resolve('a', theirs).synced).rev).toBe(theirs._rev)
  await server.settled()
  expect([await bo.get('a'), ...(await server.docs())]).toEqual([theirs, theirs])
})

test('an answer given while their side changes again is a new conflict', async () => {
  const { server, ana, bo } = await conflicted()
  bo.network.cut()
  await assign(ana, { title: 'Theirs 2' }).synced
  await bo.conflicts.resolve('a', { title: 'Both' })
  bo.network.heal()
  await server.settled()
  expect(titles(bo)).toEqual([['Theirs', 'Both', 'Theirs 2']])
})

test('tabs share it', async () => {
  const { server, ana } = await pair(manual(), { title: 'Base' })
  const options = { storage: memoryStorage(), conflicts: manual() }
  const [one, other] = [server.device('cy', options), server.device('cy', options)]
  await server.settled()
  for (const tab of [one, other]) tab.network.cut()
  await Promise.all([assign(one, { title: 'Mine' }), assign(ana, { title: 'Theirs' }).synced])
  one.network.heal()
  await expect.poll(() => titles(other)).toEqual([['Base', 'Mine', 'Theirs']])
  await other.conflicts.resolve('a', { title: 'Both' })
  await expect.poll(() => titles(one)).toEqual([])
  await expect.poll(async () => (await ana.get('a')).title).toBe('Both')
})

test.each([
  ['returns ASK', () => ASK, undefined],
  ['throws', () => JSON.parse('{'), 'JSON'],
  ['rejects', () => Promise.reject(new Error('No idea')), 'No idea'],
  ['returns nothing', () => undefined, 'plain object'],
  ['returns an invalid document', () => ({ at: new Date() }), 'Date'],
])('a strategy that %s leaves the conflict to the app', async (_name, strategy, words) => {
  const { bo } = await conflicted(strategy)
  expect(titles(bo)).toEqual([['Base', 'Mine', 'Theirs']])
  const { error } = bo.conflicts.value.items[0]
  expect(error).toEqual(words && expect.stringContaining(words))
})

test('an app version with another strategy ends the conflicts that it finds', async () => {
  const { server, bo } = await conflicted()
  await bo.reload({ conflicts: undefined })
  await server.settled()
  expect(await server.docs()).toMatchObject([{ title: 'Mine' }])
})

test('a bad answer is refused, and the conflict stays', async () => {
  const { bo } = await conflicted()
  await expect(bo.conflicts.resolve('a', { n: NaN })).rejects.toMatchObject({ path: 'n' })
  await expect(bo.conflicts.resolve('a', undefined)).rejects.toThrow('plain object')
  await expect(bo.conflicts.resolve('b', null)).rejects.toMatchObject({ code: 'not_found' })
  expect(titles(bo)).toHaveLength(1)
})

test('losing access ends a conflict, and keeps only the own version', async () => {
  const server = await testServer({ rules: listRules })
  const [ana, bo] = ['ana', 'bo'].map((name) => server.device(name, { conflicts: manual() }))
  ana.put(list('shop', 'ana', 'bo'))
  ana.put(todo('a', 'shop', { title: 'Base' }))
  await server.settled()
  bo.network.cut()
  await Promise.all([assign(bo, { title: 'Mine' }), assign(ana, { title: 'Theirs' }).synced])
  bo.network.heal()
  await server.settled()
  expect(titles(bo)).toHaveLength(1)

  assign(ana, { members: ['ana'] }, 'shop')
  await server.settled()
  expect([titles(bo), await bo.history('a')]).toEqual([[], []])
  expect(bo.rejections.value.items).toMatchObject([{ id: 'a', doc: { title: 'Mine' } }])
  expect(bo.undoable.value.canUndo).toBe(false)
})
