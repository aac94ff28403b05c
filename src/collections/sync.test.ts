import { clientWins, counter, lastWriteWins, manual, memoryStorage, threeWay } from 'pouchline'
import { expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'
import { open, serve, settle } from '../database/database.fixture.js'
import { failure, releases, todoSchemas } from './collections.fixture.js'

const gatewayWith = (collections) => serve({ databases: { db: { collections } } })

/** Two devices that hold `doc`, edit it while apart, and then sync, Ana first. */
async function diverge([first, second], doc, anas, bos, more = {}) {
  const server = await gatewayWith(second.todo.migrations ? second : first)
  await server.admin('PUT', '/db/a', { type: 'todo', ...doc })
  const ana = server.device('ana', { collections: first })
  const bo = server.device('bo', { collections: second, ...more })
  await settle(ana, bo)
  bo.sync.pause()
  for (const recipe of [bos].flat()) await bo.update('a', recipe)
  await ana.update('a', anas).synced
  bo.sync.resume()
  await settle(bo, ana)
  return { ...server, ana, bo }
}

const set = (fields) => (doc) => void Object.assign(doc, fields)
const twice = (todo) => [{ todo }, { todo }]

test.each(Object.entries(todoSchemas))(
  'the gateway refuses by %s, with each path',
  async (_, schema) => {
    const { device, admin } = await gatewayWith({ todo: { schema } })
    const db = device('ana')
    const bad = { type: 'todo', title: 5, tags: [{ name: 1 }] }
    const reason = expect.stringMatching(/title: .*; tags\[0\]\.name: /)
    db.put({ _id: 'bad', ...bad })
    db.put({ _id: 'good', type: 'todo', title: 'A' })
    await db.sync.settled()
    expect((await db.rejections.ready).items).toMatchObject([{ id: 'bad', reason }])
    expect(await admin('PUT', '/db/put', bad)).toEqual({ error: 'forbidden', reason })
    const docs = [{ _id: 'good', _rev: '1-0', ...bad, schemaVersion: 99 }]
    expect(await admin('POST', '/db/_bulk_docs', { docs, new_edits: false })).toMatchObject([
      { reason },
    ])
    expect((await admin('GET', '/db/_all_docs')).rows).toMatchObject([{ id: 'good' }])
    await db.remove('good').synced
  },
)

test("last year's shape is migrated whenever it turns up, and nobody rewrites it", async () => {
  const { device, admin } = await gatewayWith(releases[2])
  const [old, ana, bo] = [0, 2, 2].map((at) => device('ana', { collections: releases[at] }))
  const ranked = ana.collection('todo').findBy('rank', 4)
  await settle(ana, bo)
  const { rev } = await old.collection('todo').create({ _id: 'a', text: 'Milk' }).synced
  await settle(ana, bo)
  const shown = {
    _id: 'a',
    _rev: rev,
    type: 'todo',
    title: 'Milk',
    done: false,
    rank: 4,
    schemaVersion: 2,
  }
  expect((await ranked.ready).docs).toEqual([shown])
  expect(await ana.get('a')).toBe(ranked.value.docs[0])
  expect(await admin('GET', '/db/a')).toMatchObject({ _rev: rev, text: 'Milk' })

  await bo.update('a', set({ rank: 1 })).synced
  await old.sync.settled()
  await old.update('a', set({ done: true })).synced
  const stored = { ...shown, _rev: expect.stringMatching(/^3-/), rank: 1, done: true }
  expect(await admin('GET', '/db/a')).toEqual(stored)
  expect((await admin('PUT', '/db/b', { type: 'todo', text: ['x'] })).reason).toMatch(/title: /)
})

test('every way back to an old body migrates it', async () => {
  const db = open({ collections: releases[1] })
  const { rev } = await db.pouch.put({ _id: 'a', type: 'todo', text: 'Old' })
  const old = { title: 'Old', schemaVersion: 1 }
  for (const _id of ['undo', 'restore']) {
    await db.pouch.put({ _id, type: 'todo', text: 'Old' })
    await db.remove(_id)
    await db[_id](_id)
    expect(await db.get(_id)).toMatchObject(old)
  }
  await db.update('a', set({ done: true }))
  await db.put({ _id: 'a', _rev: rev, type: 'todo', title: 'New' })
  expect(await db.get('a')).toMatchObject({ title: 'New', done: true })
  expect((await db.doc('a', { rev }).ready).doc).toMatchObject(old)
  expect((await db.history('a')).at(-1).doc).toMatchObject(old)
  await db.revert('a', rev)
  expect(await db.pouch.get('a')).toMatchObject(old)
})

test('a document whose migration throws shows as it is, and can be repaired', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  const db = open({ collections: releases[2] })
  await db.pouch.bulkDocs(['a', 'b'].map((_id) => ({ _id, type: 'todo' })))
  expect((await db.collection('todo').all().ready).docs).toHaveLength(2)
  expect(warn).toHaveBeenCalledOnce()
  expect((await failure(db.update('a', set({ done: true })))).message).toMatch(/Migration 2 .* "a"/)
  await db.update('a', set({ text: 'Milk' }))
  expect(await db.get('a')).toMatchObject({ title: 'Milk', rank: 4, schemaVersion: 2 })
})

test("a new app merges an old app's edit in the new shape", async () => {
  const { bo } = await diverge(releases, { text: 'A' }, set({ text: 'B' }), set({ done: true }))
  expect(await bo.pouch.get('a')).toMatchObject({ title: 'B', done: true, schemaVersion: 1 })
  expect(await bo.get('a')).not.toHaveProperty('text')
})

test("an old app's edit to a field that has been renamed waits for the update", async () => {
  const storage = memoryStorage()
  const edits = [set({ done: true }), set({ text: 'B' })]
  const apps = [releases[1], releases[0]]
  const { bo, device, admin } = await diverge(apps, { text: 'A', done: false }, ...edits, {
    storage,
  })
  expect(bo.conflicts.value.items[0].error).toMatch(/reshaped "text"\. Update the app/)
  await bo.close()
  const updated = device('bo', { collections: releases[1], storage })
  await expect.poll(() => admin('GET', '/db/a')).toMatchObject({ title: 'B', done: true })
  expect(updated.conflicts.value.items).toEqual([])
})

test('time stamps merge with no side lost', async () => {
  const apps = twice({ timestamps: true })
  const { ana, bo } = await diverge(
    apps,
    { createdAt: 5 },
    set({ title: 'B' }),
    set({ done: true }),
  )
  const history = await bo.history('a')
  const updatedAt = Math.max(...history.slice(1).map(({ doc }) => doc.updatedAt ?? 0))
  expect(await ana.get('a')).toMatchObject({ title: 'B', done: true, createdAt: 5, updatedAt })
  expect(history.filter(({ lost }) => lost)).toEqual([])
})

test.each([
  ['the same edit', [set({ n: 2 })]],
  ['an edit that was taken back', [set({ n: 3 }), set({ n: 1 })]],
])('time stamps make no conflict of %s', async (_, edits) => {
  const apps = twice({ timestamps: true, conflicts: manual() })
  const { bo } = await diverge(apps, { n: 1 }, set({ n: 2 }), edits)
  expect(bo.conflicts.value.items).toEqual([])
  expect(await bo.get('a')).toMatchObject({ n: 2, _rev: expect.stringMatching(/^2-/) })
})

test.each([
  [threeWay({ fields: { n: counter() } }), 7],
  [lastWriteWins({ field: 'updatedAt' }), 6],
  [async ({ mine, theirs }) => ({ ...theirs, n: mine.n * theirs.n }), 36],
])("a collection's strategy replaces the database's: %#", async (conflicts, n) => {
  const apps = twice({ timestamps: true, conflicts })
  const more = { conflicts: clientWins() }
  const { ana } = await diverge(apps, { n: 5 }, set({ n: 6 }), set({ n: 6, by: 'bo' }), more)
  expect((await ana.get('a')).n).toBe(n)
})

test('a merge that breaks the schema is put to the app, and so is a bad answer', async () => {
  const schema = z
    .object({ from: z.number(), to: z.number() })
    .refine(({ from, to }) => from < to, 'Backwards')
  const apps = twice({ schema, migrations: { 1: set({ migrated: true }) } })
  const { bo, admin } = await diverge(apps, { from: 1, to: 9 }, set({ from: 6 }), set({ to: 4 }))
  const [conflict] = bo.conflicts.value.items
  expect(conflict).toMatchObject({
    base: { migrated: true },
    error: expect.stringMatching(/Backwards/),
  })
  const refused = await failure(bo.conflicts.resolve('a', { type: 'todo', from: 6, to: 4 }))
  expect(refused.name).toBe('SchemaError')
  await bo.conflicts.resolve('a', { type: 'todo', from: 4, to: 6 }).synced
  expect(await admin('GET', '/db/a')).toMatchObject({ from: 4, to: 6, schemaVersion: 1 })
})
