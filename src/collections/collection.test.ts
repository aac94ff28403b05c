import { SchemaError } from 'pouchline'
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { idsIn, open, watch } from '../database/database.fixture.js'
import { failure, pathsOf, todoSchemas } from './collections.fixture.js'

const todosOf = (schema, more = {}) => {
  const db = open({ collections: { todo: { schema, ...more } } })
  return { db, todos: db.collection('todo') }
}

describe.each(Object.entries(todoSchemas))('with %s', (_name, schema) => {
  test('creates, reads, updates and removes, with defaults and transforms', async () => {
    const { todos } = todosOf(schema)
    const states = await watch(todos.all())
    const edit = todos.create({ title: ' Milk ' })
    expect(states.at(-1).docs).toMatchObject([{ type: 'todo', title: 'Milk', done: false }])
    const { id } = await edit
    await todos.update(id, (todo) => void (todo.done = true))
    expect(await todos.get(id)).toMatchObject({ _id: id, title: 'Milk', done: true })
    await todos.remove(id)
    expect(await todos.get(id)).toBeUndefined()
  })

  test('refuses invalid data with each path, by whichever call it comes', async () => {
    const { db, todos } = todosOf(schema)
    await todos.create({ _id: 'a', title: 'Milk' })
    const bad = { title: '', done: 1, tags: [{ name: 'x' }, { name: 2 }] }
    for (const edit of [
      () => todos.create(bad),
      () => db.put({ type: 'todo', ...bad }),
      () => db.update('a', (doc) => void Object.assign(doc, bad)),
      () => db.bulk().update((docs) => void Object.assign(docs[0], bad)),
    ]) {
      const error = await failure(edit())
      expect(error).toBeInstanceOf(SchemaError)
      expect(error).toMatchObject({ code: 'invalid_document', path: 'title' })
      expect(pathsOf(error)).toEqual(['title', 'done', 'tags[1].name'])
    }
    expect((await todos.all().ready).docs).toMatchObject([{ _id: 'a', title: 'Milk' }])
  })

  test('keeps fields that the schema does not know, and parts that did not change', async () => {
    const { db, todos } = todosOf(schema)
    await db.put({ _id: 'a', type: 'todo', title: 'A', due: 1, tags: [{ name: 'x', hue: 2 }] })
    const { tags } = await todos.get('a')
    await todos.update('a', (todo) => void (todo.title = ' B '))
    expect(await todos.get('a')).toMatchObject({ title: 'B', due: 1, tags: [{ hue: 2 }] })
    expect((await todos.get('a')).tags).toBe(tags)
    await db.put({ _id: 'a', type: 'todo', title: 'C' })
    expect(await todos.get('a')).toMatchObject({ title: 'C', due: 1 })
    expect(await todos.get('a')).not.toHaveProperty('tags')
    await todos.update('a', (todo) => void delete todo.due)
    expect(await todos.get('a')).not.toHaveProperty('due')
  })
})

test.each([
  ['a strict Zod schema', z.strictObject({ title: z.string() })],
  ['a strict Valibot schema', v.strictObject({ title: v.string() })],
  [
    'a schema that requires them',
    z.strictObject({
      _id: z.string(),
      type: z.literal('todo'),
      title: z.string(),
      createdAt: z.number(),
    }),
  ],
  [
    'a union that requires the type',
    z.union(
      ['title', 'name'].map((key) => z.object({ type: z.literal('todo'), [key]: z.string() })),
    ),
  ],
])('the fields that Pouchline keeps up pass %s', async (_name, schema) => {
  const { db, todos } = todosOf(schema, { timestamps: true, migrations: { 1: (doc) => doc } })
  expect(await failure(todos.create({ title: 1 }))).toBeInstanceOf(SchemaError)
  await todos.create({ _id: 'a', title: 'A', _access: ['ana'] })
  await db.putAttachment('a', 'f', new Blob(['x']))
  expect(await todos.get('a')).toMatchObject({ type: 'todo', title: 'A', schemaVersion: 1 })
})

test('a problem that a document had already stops no edit, and a new one does', async () => {
  const { db, todos } = todosOf(z.strictObject({ title: z.string(), n: z.number() }))
  await db.pouch.put({ _id: 'a', type: 'todo', title: 'A', n: 'one', newer: true })
  await todos.update('a', (todo) => void (todo.title = 'B'))
  expect(await todos.get('a')).toMatchObject({ title: 'B', n: 'one', newer: true })
  expect(pathsOf(await failure(todos.update('a', (todo) => void (todo.n = 'two'))))).toEqual(['n'])
})

test('a schema that sorts a list leaves each unknown field with no other item', async () => {
  const items = z
    .array(z.object({ n: z.number() }))
    .transform((all) => all.toSorted((a, b) => a.n - b.n))
  const { todos } = todosOf(z.object({ items }))
  await todos.create({ _id: 'a', items: [{ n: 2, of: 'two' }, { n: 1 }] })
  expect((await todos.get('a')).items).toEqual([{ n: 1 }, { n: 2, of: 'two' }])
})

test.each([
  [/async/, z.object({ n: z.number().refine(async () => true) }), 'invalid_option'],
  [/own output/, z.object({ n: z.number().transform((n) => n * 100) }), 'invalid_option'],
  [/own output/, z.object({ n: z.number().transform(String) }), 'invalid_option'],
  [/at n is an instance of Date/, z.object({ n: z.coerce.date() }), 'invalid_value'],
])('a schema that cannot guard stored data is refused: %s', async (message, schema, code) => {
  const { db, todos } = todosOf(schema)
  const error = await failure(todos.create({ n: 1 }))
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) })
  expect(await idsIn(db)).toEqual([])
})

test('a collection touches no document of another type', async () => {
  const { db, todos } = todosOf(todoSchemas.Zod)
  await db.put({ _id: 'l', type: 'list', title: 'A' })
  await todos.create({ _id: 'a', title: 'A' })
  expect(await todos.get('l')).toBeUndefined()
  expect((await todos.doc('l').ready).doc).toBeUndefined()
  expect((await todos.find({ selector: { type: 'list' } }).ready).docs).toEqual([])
  expect((await failure(todos.doc('l').remove())).code).toBe('not_found')
  expect((await failure(todos.update('l', () => {}))).code).toBe('not_found')
  expect((await failure(todos.create({ _id: 'l', title: 'B' }))).code).toBe('conflict')
  expect((await failure(todos.create({ type: 'list', title: 'B' }))).path).toBe('type')
  expect((await failure(todos.update('a', (doc) => void (doc.type = 'list')))).path).toBe('type')
  expect((await todos.all().ready).docs).toMatchObject([{ _id: 'a' }])
  expect((await db.collection('list').all().ready).docs).toMatchObject([{ _id: 'l', title: 'A' }])
})

test('its stores are live, and equal calls share one', async () => {
  const { todos } = todosOf(todoSchemas.Zod)
  const calls = () => [
    todos.doc('b'),
    todos.all({ sort: [{ title: 'desc' }] }),
    todos.findOne({ selector: { done: false }, sort: ['title'] }),
    todos.findBy('done', true),
    todos.count(),
    todos.find({ selector: { $or: [] } }),
  ]
  const [doc, all, next, done, count, none] = await Promise.all(calls().map(watch))
  const again = calls()
  calls().forEach((store, at) => expect(store).toBe(again[at]))
  for (const title of ['a', 'b']) todos.create({ _id: title, title })
  expect(next.at(-1).doc._id).toBe('a')
  await todos.doc('a').update((todo) => void (todo.done = true))
  expect([doc, next].map((states) => states.at(-1).doc._id)).toEqual(['b', 'b'])
  expect(all.at(-1).docs.map(({ _id }) => _id)).toEqual(['b', 'a'])
  expect(done.at(-1).docs).toMatchObject([{ _id: 'a' }])
  expect([count.at(-1).count, none.at(-1).docs]).toEqual([2, []])
  expect((await todos.findBy('done', undefined).ready).error.code).toBe('invalid_query')
})

test('time stamps follow edits, and never go back', async () => {
  const { db, todos } = todosOf(todoSchemas.Zod, { timestamps: true })
  const start = Date.now()
  await todos.create({ _id: 'a', title: 'A', createdAt: 1 })
  const made = await todos.get('a')
  expect(made.createdAt).toBeGreaterThanOrEqual(start)
  expect(made.updatedAt).toBe(made.createdAt)
  await todos.update('a', () => {})
  expect(await todos.get('a')).toBe(made)
  await db.pouch.put({ ...made, updatedAt: 9e12 })
  await db.put({ _id: 'a', type: 'todo', title: 'B' })
  expect(await todos.get('a')).toMatchObject({ createdAt: made.createdAt, updatedAt: 9e12 + 1 })
})

test('undo reverses an edit and then the creation, whatever the stamps', async () => {
  const { db, todos } = todosOf(todoSchemas.Zod, { timestamps: true })
  await todos.create({ _id: 'a', title: 'A' })
  await todos.update('a', (todo) => void (todo.title = 'B'))
  await db.undo()
  expect((await todos.get('a')).title).toBe('A')
  await db.undo()
  expect(await todos.get('a')).toBeUndefined()
})

test.each([
  ['collections.todo', todoSchemas.Zod],
  ['collections.todo.timestamp', { timestamp: true }],
  ['collections.todo.schema', { schema: {} }],
  ['collections.todo.migrations', { migrations: { 2: (doc) => doc } }],
])('a wrong definition names %s', (path, todo) => {
  expect(() => open({ collections: { todo } })).toThrow(`"${path}"`)
})
