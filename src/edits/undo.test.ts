import { counter, threeWay } from 'pouchline'
import { defineRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { assign, pair } from '../conflicts/conflicts.fixture.js'
import { idsIn, list, listRules, open, todo, watch } from '../database/database.fixture.js'
import { testServer } from '../testing/testing.fixture.js'

test('undo and redo walk through creates, edits and deletes, and a store says which is possible', async () => {
  const db = open()
  const states = await watch(db.undoable)
  const seen = []
  const step = async (edit) => (await edit, seen.push((await db.get('a'))?.n))
  await step(db.put({ _id: 'a', n: 1 }))
  await step(assign(db, { n: 2 }))
  await step(db.remove('a'))
  for (const kind of ['undo', 'undo', 'undo', 'redo', 'redo', 'redo']) await step(db[kind]())
  const none = undefined
  expect(seen).toEqual([1, 2, none, 2, 1, none, 1, 2, none])
  expect(states.map(({ canUndo, canRedo }) => `${+canUndo}${+canRedo}`).join(' ')).toBe(
    '00 10 11 01 11 10',
  )
})

test('a new edit ends redo, and undo with nothing to undo does nothing', async () => {
  const db = open()
  expect(await db.undo()).toEqual([])
  db.put({ _id: 'a' })
  db.undo()
  await db.put({ _id: 'b' })
  expect(await db.redo()).toEqual([])
  expect(await idsIn(db)).toEqual(['b'])
})

test('a batch is one step, also when it holds the grant that its other edits need', async () => {
  const server = await testServer({ rules: listRules })
  const ana = server.device('ana')
  await ana.batch(() => [ana.put(list('shop', 'ana')), ana.put(todo('milk', 'shop'))]).synced
  await server.settled()
  await ana.undo().synced
  expect(await server.docs()).toEqual([])
  await server.settled()
  await ana.redo().synced
  expect(await server.docs()).toHaveLength(2)
})

test('undo brings back a deleted list, with the items that left the device with it', async () => {
  const server = await testServer({ rules: listRules })
  const [ana, bo] = [server.device('ana'), server.device('bo')]
  ana.put(list('shop', 'ana', 'bo'))
  ana.put(todo('milk', 'shop'))
  await server.settled()
  ana.remove('shop')
  await server.settled()
  expect(await idsIn(ana)).toEqual([])
  ana.undo()
  await server.settled()
  for (const db of [ana, bo]) expect(await idsIn(db)).toEqual(['milk', 'shop'])
})

test("undo leaves others' later changes in place", async () => {
  const merge = threeWay({ fields: { likes: counter() } })
  const { server, ana, bo, agreed } = await pair(merge, { a: 0, b: 0, c: 0, likes: 0 })
  assign(bo, { a: 1, b: 1, likes: 1 })
  await server.settled()
  assign(ana, { b: 2, c: 2, likes: 11 })
  await server.settled()
  bo.undo()
  await server.settled()
  expect(await agreed()).toEqual({ a: 0, b: 2, c: 2, likes: 10 })
})

test('undoing a create spares a document that another user has changed since', async () => {
  const { server, ana, bo, agreed } = await pair()
  assign(bo, { by: 'bo' })
  await server.settled()
  ana.undo()
  await server.settled()
  expect(await agreed()).toEqual({ by: 'bo' })
})

test('a refused edit is no step', async () => {
  const server = await testServer({ rules: defineRules({ write: ({ doc }) => doc.n !== 2 }) })
  const ana = server.device('ana', { rules: undefined })
  await ana.put({ _id: 'a', n: 0 }).synced
  await assign(ana, { n: 1 }).synced
  await expect(assign(ana, { n: 2 }).synced).rejects.toThrow('refused')
  await ana.undo()
  expect((await ana.get('a')).n).toBe(0)
})
