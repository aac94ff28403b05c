import { lastWriteWins, memoryStorage, PouchlineError, serverWins } from 'pouchline'
import { describe, expect, test } from 'vitest'
import { idsIn, open, watch } from '../database/database.fixture.js'

describe('an edit', () => {
  test('shows before the call returns, and saving changes neither its revision nor its identity', async () => {
    const db = open()
    const states = await watch(db.doc('a'))
    const edit = db.put({ _id: 'a', n: 1 })
    const shown = states.at(-1).doc
    expect(shown).toMatchObject({ _id: 'a', n: 1 })
    expect(await edit).toEqual({ id: 'a', rev: shown._rev })
    expect(await db.get('a')).toBe(shown)
    expect(states).toHaveLength(2)
  })

  test('made before the database has opened is in the first state', async () => {
    const db = open()
    db.put({ _id: 'a', n: 1 })
    db.update('a', (doc) => doc.n++)
    expect((await db.doc('a').ready).doc.n).toBe(2)
  })

  test('on each of 200 keystrokes, none awaited, is saved in order', async () => {
    const storage = memoryStorage()
    const db = open({ storage })
    db.put({ _id: 'a', text: '' })
    const keys = Array.from({ length: 200 }, (_, n) => String(n % 10))
    for (const key of keys) db.update('a', (doc) => void (doc.text += key))
    await db.close()
    expect((await open({ storage }).get('a')).text).toBe(keys.join(''))
  })

  test('makes ids that sort in the order of the calls', async () => {
    const db = open()
    const saved = await Promise.all([1, 2, 3, 4, 5].map((n) => db.put({ n })))
    expect(await idsIn(db)).toEqual(saved.map(({ id }) => id))
  })

  test('with a stale _rev is merged, with that revision as base', async () => {
    const db = open()
    await db.put({ _id: 'a', title: 'Old', done: false })
    const stale = await db.get('a')
    await db.update('a', (doc) => void (doc.done = true))
    await db.put({ ...stale, title: 'New' })
    expect(await db.get('a')).toMatchObject({ title: 'New', done: true })
  })

  test('can delete a document and make it again', async () => {
    const db = open()
    db.put({ _id: 'a', old: true })
    await db.remove('a')
    expect(await db.get('a')).toBeUndefined()
    await db.put({ _id: 'a' })
    expect(Object.keys(await db.get('a'))).toEqual(['_id', '_rev'])
  })

  test('does not follow later changes to the object that was put', async () => {
    const db = open()
    const doc = { _id: 'a', tags: ['x'] }
    const edit = db.put(doc)
    doc.tags.push('y')
    await edit
    expect((await db.get('a')).tags).toEqual(['x'])
  })

  test('accepts proxies, and stores plain JSON', async () => {
    const db = open()
    await db.put(new Proxy({ _id: 'a', tags: new Proxy(['x'], {}) }, {}))
    expect(structuredClone(await db.get('a')).tags).toEqual(['x'])
  })

  test('after close rejects', async () => {
    const db = open()
    await db.close()
    await expect(db.put({})).rejects.toMatchObject({ code: 'closed' })
  })
})

describe('bad input rejects with its cause, and changes nothing', () => {
  const cycle = {}
  cycle.self = cycle
  test.each([
    ['NaN', (db) => db.put({ a: { b: [NaN] } }), 'invalid_value', 'a.b[0]'],
    ['a Map', (db) => db.put({ map: new Map() }), 'invalid_value', 'map'],
    ['a bigint', (db) => db.put({ n: 1n }), 'invalid_value', 'n'],
    ['a function', (db) => db.update('a', (doc) => void (doc.f = () => 1)), 'invalid_value', 'f'],
    ['a cycle', (db) => db.put(cycle), /invalid_value|too_large/, 'self'],
    ['an array', (db) => db.put([]), 'invalid_document', 'plain object'],
    ['a reserved field', (db) => db.put({ _x: 1 }), 'invalid_document', '_x'],
    ['a reserved id', (db) => db.put({ _id: '_x' }), 'invalid_id', 'underscore'],
    ['a number as id', (db) => db.put({ _id: 1 }), 'invalid_id', 'string'],
    ['a bad _rev', (db) => db.put({ _id: 'a', _rev: 'x' }), 'invalid_document', 'revision'],
    ['9 MB', (db) => db.put({ text: 'x'.repeat(9e6) }), 'too_large', 'larger'],
    ['a missing document', (db) => db.update('b', () => {}), 'not_found', '"b"'],
    ['a changed id', (db) => db.update('a', (doc) => void (doc._id = 'b')), 'invalid_id', 'id'],
    ['an async recipe', (db) => db.update('a', async () => {}), 'invalid_option', 'async'],
    [
      'a recipe that throws',
      (db) => db.update('a', () => JSON.parse('')),
      'callback_failed',
      'JSON',
    ],
  ])('%s', async (_name, edit, code, words) => {
    const db = open()
    await db.put({ _id: 'a' })
    const states = await watch(db.bulk())
    const error = await edit(db).catch((thrown) => thrown)
    expect(error).toBeInstanceOf(PouchlineError)
    expect(error.code).toMatch(code)
    expect(error.message).toContain(words)
    expect(states).toHaveLength(1)
  })
})

describe('a batch', () => {
  test('gives one emission', async () => {
    const db = open()
    const states = await watch(db.bulk())
    const saved = await db.batch(() => {
      db.put({ _id: 'a', n: 1 })
      db.put({ _id: 'b' })
      db.update('a', (doc) => doc.n++)
    })
    expect(saved.map(({ id }) => id)).toEqual(['a', 'b', 'a'])
    expect(states.map(({ docs }) => docs.length)).toEqual([0, 2])
  })

  test('with an invalid edit saves nothing', async () => {
    const db = open()
    await db.bulk().ready
    const batch = db.batch(() => {
      db.put({ _id: 'a' })
      db.put({ _id: 'b', n: NaN })
    })
    await expect(batch).rejects.toMatchObject({ path: 'n' })
    expect(await idsIn(db)).toEqual([])
  })
})

test('a bulk recipe changes, adds and drops documents as one batch', async () => {
  const db = open()
  for (const _id of ['t/1', 't/2', 'u/1']) db.put({ _id })
  const store = db.bulk({ prefix: 't/' })
  const states = await watch(store)
  await store.update((docs) => {
    docs[0].done = true
    docs.splice(1, 1, { _id: 't/3' })
  })
  expect(states).toHaveLength(2)
  expect(store.value.docs).toMatchObject([{ _id: 't/1', done: true }, { _id: 't/3' }])
  await store.remove()
  expect(await idsIn(db)).toEqual(['u/1'])
})

test('a write through db.pouch reaches the stores, and an edit reaches db.pouch', async () => {
  const db = open()
  const states = await watch(db.doc('a'))
  await db.pouch.put({ _id: 'a', n: 1 })
  expect(states.at(-1).doc.n).toBe(1)
  await db.update('a', (doc) => doc.n++)
  expect((await db.pouch.get('a')).n).toBe(2)
})

test('a stale put with an earlier time loses under lastWriteWins', async () => {
  const db = open({ conflicts: lastWriteWins({ field: 't' }) })
  await db.put({ _id: 'a', t: 1 })
  const stale = await db.get('a')
  await db.put({ _id: 'a', t: 9 })
  await db.put({ ...stale, t: 5 })
  expect((await db.get('a')).t).toBe(9)
})

test('an edit that a recipe makes to its own document is kept', async () => {
  const db = open()
  db.put({ _id: 'a' })
  await db.update('a', (doc) => {
    db.update('a', (again) => void (again.inner = 1))
    doc.outer = 1
  })
  expect(await db.get('a')).toMatchObject({ inner: 1, outer: 1 })
})

test.each([undefined, serverWins()])('a deleted document can be put back', async (conflicts) => {
  const db = open({ conflicts })
  await db.put({ _id: 'a', n: 1 })
  const held = await db.get('a')
  db.remove('a')
  await db.put(held)
  expect(await db.get('a')).toMatchObject({ n: 1 })
})
