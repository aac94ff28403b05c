import {
  clientWins,
  counter,
  lastWriteWins,
  listBy,
  serverWins,
  set,
  text,
  threeWay,
} from 'pouchline'
import { defineRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { watch } from '../database/database.fixture.js'
import { testServer } from '../testing/testing.fixture.js'
import { assign, fieldsOf, leavesOn, pair } from './conflicts.fixture.js'

const likes = threeWay({ fields: { likes: counter() } })
const like = (db) => db.update('a', (doc) => doc.likes++)
const remove = (db) => db.remove('a')

test('changes to different fields both survive, and make no branch', async () => {
  const { race, agreed, server } = await pair(undefined, { title: 'Milk', done: false })
  await race({ title: 'Oat milk' }, { done: true })
  expect(await agreed()).toEqual({ title: 'Oat milk', done: true })
  expect(await leavesOn(server)).toHaveLength(1)
})

test('where both change one value the later arrival wins, and the other is in the history', async () => {
  const { race, agreed, bo } = await pair(undefined, { title: 'Milk' })
  await race({ title: 'First' }, { title: 'Second' })
  expect(await agreed()).toEqual({ title: 'Second' })
  const lost = (await bo.history('a')).filter((version) => version.lost)
  expect(lost).toMatchObject([{ doc: { title: 'First' } }])
})

test.each([
  ['first', remove, { done: true }, { theirs: null, mine: { done: true } }],
  ['second', { done: true }, remove, { theirs: { done: true }, mine: null }],
])('an edit beats a delete that arrives %s', async (_order, first, second, sides) => {
  const seen = []
  const merge = threeWay()
  const { race, agreed } = await pair((conflict) => (seen.push(conflict), merge(conflict)), {
    done: false,
  })
  await race(first, second)
  expect(await agreed()).toEqual({ done: true })
  expect(seen).toMatchObject([{ id: 'a', base: { done: false }, ...sides }])
})

test('two devices that each add 1 to a counter at 5 get 7', async () => {
  const { race, agreed } = await pair(likes, { likes: 5 })
  await race(like, like)
  expect(await agreed()).toEqual({ likes: 7 })
})

test('an increment whose reply was lost counts once', async () => {
  const { server, ana, bo, agreed } = await pair(likes, { likes: 5 })
  bo.network.disturb((url) => {
    if (!url.endsWith('/push')) return
    return { overhear: () => bo.network.cut(), lose: 'reply' }
  })
  bo.network.delay(20)
  like(bo)
  await expect.poll(async () => (await ana.get('a')).likes).toBe(6)
  await like(ana).synced
  await like(bo)
  bo.network.heal()
  await server.settled()
  expect(await agreed()).toEqual({ likes: 8 })
})

test('field rules merge inside text, sets and lists', async () => {
  const fields = { notes: text(), tags: set(), items: listBy('id') }
  const { race, agreed } = await pair(threeWay({ fields }), {
    notes: 'Buy milk today.\n\nCall the bank.',
    tags: ['a', 'b'],
    items: [{ id: 1, n: 1 }],
  })
  await race(
    { notes: 'Buy oat milk today.\n\nCall the bank.', tags: ['a'], items: [{ id: 1, n: 2 }] },
    {
      notes: 'Buy milk tomorrow.\n\nCall the dentist.',
      tags: ['a', 'b', 'c'],
      items: [{ id: 1, n: 1 }, { id: 2 }],
    },
  )
  expect(await agreed()).toEqual({
    notes: 'Buy oat milk tomorrow.\n\nCall the dentist.',
    tags: ['a', 'c'],
    items: [{ id: 1, n: 2 }, { id: 2 }],
  })
})

test.each([
  ['serverWins', serverWins(), { by: 'ana' }],
  ['clientWins', clientWins(), { from: 'bo' }],
  ['a function', ({ mine, theirs }) => ({ both: theirs.by + mine.from }), { both: 'anabo' }],
  ['an async function', async () => ({ later: true }), { later: true }],
  ['a function that deletes', () => null, undefined],
])('%s decides a conflict', async (_name, strategy, result) => {
  const { race, agreed } = await pair(strategy)
  await race({ by: 'ana' }, { from: 'bo' })
  expect(await agreed()).toEqual(result)
})

test('two creates of one id merge with no base', async () => {
  const { race, server } = await pair()
  await race(
    (db) => db.put({ _id: 'b', title: 'Milk' }),
    (db) => db.put({ _id: 'b', done: true }),
  )
  expect(fieldsOf((await server.docs())[1])).toEqual({ title: 'Milk', done: true })
})

test('attachments added on both sides both survive, with their bytes', async () => {
  const { race, ana, bo } = await pair()
  const attach = (name) => (db) => db.putAttachment('a', name, new Blob([name]))
  await race(attach('one'), attach('two'))
  for (const db of [ana, bo]) {
    for (const name of ['one', 'two']) {
      expect(await (await db.getAttachment('a', name)).text()).toBe(name)
    }
  }
})

test('lastWriteWins lets an edit on a slow clock beat the one that it saw', async () => {
  const { race, agreed, server, ana, bo } = await pair(lastWriteWins({ field: 'at' }), { at: 0 })
  const now = Date.now()
  await assign(ana, { title: 'Seen', at: now })
  await server.settled()
  ana.network.cut()
  await assign(bo, { title: 'After', at: now - 3_600_000 })
  await server.settled()
  ana.network.heal()
  await server.settled()
  expect(await agreed()).toMatchObject({ title: 'After' })
  expect((await agreed()).at).toBeGreaterThan(now)

  await race({ title: 'Newer', at: now + 9e6 }, { title: 'Older', at: now + 8e6 })
  expect(await agreed()).toMatchObject({ title: 'Newer' })
  expect(await bo.history('a')).toContainEqual(
    expect.objectContaining({ lost: true, doc: expect.objectContaining({ title: 'Older' }) }),
  )
})

test('a merge never shows a state without the local edit', async () => {
  const { race, bo } = await pair(undefined, { done: false })
  const states = await watch(bo.doc('a'))
  await race({ title: 'Oat milk' }, { done: true })
  expect(states.slice(1).every(({ doc }) => doc.done)).toBe(true)
})

test('a merge that the rules refuse is rejected, and keeps what the user wrote', async () => {
  const rules = defineRules({ write: ({ doc }) => doc.likes <= 6 || 'Too many' })
  const { race, agreed, bo } = await pair(likes, { likes: 5 }, { rules })
  await race(like, like)
  expect(await agreed()).toEqual({ likes: 6 })
  expect(bo.rejections.value.items).toMatchObject([{ reason: 'Too many', doc: { likes: 7 } }])
})

test.each([
  ['threeWay', likes],
  ['a function with `replay`', Object.assign((conflict) => likes(conflict), { replay: likes })],
])('under %s, a refused increment does not ride along with the next', async (_name, conflicts) => {
  const rules = defineRules({ write: ({ doc }) => !doc.spam || 'No spam' })
  const server = await testServer({ rules })
  const ana = server.device('ana', { conflicts, rules: undefined })
  await ana.put({ _id: 'a', likes: 0 }).synced
  ana.network.cut()
  const refused = ana.update('a', (doc) => void Object.assign(doc, { likes: 10, spam: true }))
  await like(ana)
  ana.network.heal()
  await expect(refused.synced).rejects.toThrow('No spam')
  await server.settled()
  expect(fieldsOf((await server.docs())[0])).toEqual({ likes: 1 })
})
