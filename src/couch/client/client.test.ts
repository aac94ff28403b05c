import { once } from 'node:events'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { createClient } from 'pouchline/couch'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { deferred } from '../../model/deferred.js'
import { EXPRESS, failure, GATEWAY, idsOf, open, REAL, serve, unique } from './client.fixture.js'

const answering = (fetch, options?) =>
  createClient('http://127.0.0.1/couch/', { fetch, ...options })

describe.each([EXPRESS, ...REAL])('on $name', (server) => {
  test('the cluster, its tasks and its configuration can be read and set', async () => {
    const { couch } = await open(server)
    const [node] = (await couch.membership()).all_nodes
    expect(await couch.activeTasks()).toBeInstanceOf(Array)
    const [config, section, key] = [
      couch.config(server === EXPRESS ? node : undefined),
      `pouchline_test_${unique()}`,
      'a/b+c',
    ]
    onTestFinished(() => config.remove(section, key))
    expect(await config.set(section, key, 'one two')).toBe('')
    expect(await config.get(section, key)).toBe('one two')
    expect((await config.get())[section]).toEqual(await config.get(section))
    expect(await config.remove(section, key)).toBe('one two')
    expect(await config.get(section, key)).toBeUndefined()
  })
})

describe.each(REAL)('on $name', (server) => {
  test('a partition is queried alone', async () => {
    const { db } = await open(server, { create: { partitioned: true } })
    const ids = ['a/é +:1', 'a/é +:2', 'a/é +:3']
    const views = { all: { map: 'function (doc) { emit(doc.n) }' } }
    await db.bulkDocs([
      ...[...ids, 'b:1'].map((_id) => ({ _id, n: 1 })),
      { _id: '_design/app', views },
    ])
    const [part, pageSize] = [db.partition('a/é +'), 1]
    expect(await part.info()).toMatchObject({ doc_count: 3 })
    expect(await idsOf(part.allDocs({ pageSize }))).toEqual(ids)
    expect(await idsOf(part.view('app/all', { pageSize }))).toEqual(ids)
    expect(await idsOf(part.find({ selector: { n: 1 }, pageSize }))).toEqual(ids)
    await db.compact('app')
  })

  test('a replication runs once, or is stored and watched', async () => {
    const [{ couch, db }, { db: target }] = [await open(server), await open(server)]
    const [{ replications }, id] = [couch, `pouchline-test a/b+${unique()}`]
    const ends = { source: db.name, target: target.name }
    await db.bulkDocs([{ _id: 'a' }, { _id: 'b' }])
    expect((await replications.run({ ...ends, doc_ids: ['a'] })).ok).toBe(true)
    expect(await idsOf(target.allDocs())).toEqual(['a'])
    expect(await replications.status(id)).toBeUndefined()
    const stored = await replications.put(id, { ...ends, continuous: true })
    onTestFinished(() => replications.remove(id))
    expect(await replications.put(id, { ...ends, continuous: true })).toEqual(stored)
    await expect
      .poll(() => idsOf(target.allDocs()), { timeout: 25_000, interval: 200 })
      .toEqual(['a', 'b'])
    expect(await replications.status(id)).toMatchObject({ doc_id: id, state: 'running' })
    expect(
      (await replications.list({ pageSize: 1 }).toArray()).map(({ doc_id }) => doc_id),
    ).toContain(id)
  })
})

test('any view is paged right, whether or not its server knows startkey_docid', async () => {
  const row = fc.record({ key: fc.nat(3), id: fc.constantFrom(...'abcdef') })
  const params = fc.record(
    { descending: fc.boolean(), skip: fc.nat(6), limit: fc.nat(40) },
    { requiredKeys: [] },
  )
  const order = (a, b) => a.key - b.key || (a.id ?? b.id).localeCompare(b.id ?? a.id)
  const cases = [
    fc.array(row, { size: 'medium', maxLength: 40 }),
    params,
    fc.integer({ min: 1, max: 5 }),
    fc.boolean(),
  ]
  const property = fc.asyncProperty(...cases, async (emitted, query, pageSize, knowsIds) => {
    const sign = query.descending ? -1 : 1
    const rows = emitted.map((one, value) => ({ ...one, value })).sort((a, b) => sign * order(a, b))
    const answer = ({ startkey, startkey_docid, skip = 0, limit = Infinity }) => {
      const start = { key: Number(startkey), id: knowsIds ? startkey_docid : undefined }
      return rows
        .filter((one) => !startkey || sign * order(one, start) >= 0)
        .slice(+skip, +skip + +limit)
    }
    const couch = answering(async (url) =>
      Response.json({ rows: answer(Object.fromEntries(new URL(url).searchParams)) }),
    )
    expect(
      await couch
        .database('db')
        .view('a/b', { ...query, pageSize })
        .toArray(),
    ).toEqual(answer(query))
  })
  await fc.assert(property, { seed: 9, numRuns: 200 })
})

test('an attachment flows both ways before it has ended', async () => {
  const [arrived, sent] = [deferred(), deferred()]
  const url = await serve(async (request, response) => {
    if (request.method === 'GET') return sent.resolve(response, response.write('first'))
    await once(request.once('data', arrived.resolve), 'end')
    response.end('{"id":"a","rev":"2-b"}')
  })
  const db = createClient(url).database('db')
  async function* slowly() {
    yield 'first'
    yield await arrived.promise
  }
  expect(await db.putAttachment('a', 'file', slowly(), { rev: '1-a' })).toEqual({
    id: 'a',
    rev: '2-b',
  })
  const reader = (await db.getAttachment('a', 'file')).body.getReader()
  expect(Buffer.from((await reader.read()).value).toString()).toBe('first')
  ;(await sent.promise).destroy()
  expect(await failure(reader.read())).toMatchObject({ code: 'network' })
})

test('a silent server ends a call, an upload and a download', async () => {
  const silent = answering(() => new Promise(() => undefined), { timeout: 20 }).database('db')
  const stalled = answering(async () => new Response(new ReadableStream()), {
    timeout: 20,
  }).database('db')
  const calls = [
    silent.info(),
    silent.putAttachment('a', 'b', new Blob(['x']).stream(), { rev: '1-a' }),
    stalled.getAttachment('a', 'b').then((response) => response.text()),
  ]
  expect(await Promise.all(calls.map(failure))).toMatchObject(
    calls.map(() => ({ code: 'timeout' })),
  )
})

test.each([
  ['fails', /disk is gone/, () => Promise.reject(new Error('The disk is gone'))],
  ['is aborted', /abort/, (stop) => (stop.abort(), 'rest')],
  ['gives no bytes', /bytes or strings/, () => 7],
])('an upload that %s halfway is cut off, not ended', async (_how, message, next) => {
  const [arrived, closed, stop] = [deferred(), deferred(), new AbortController()]
  const url = await serve((request) =>
    request
      .on('data', arrived.resolve)
      .on('end', () => closed.resolve('ended'))
      .on('error', () => closed.resolve('cut off')),
  )
  async function* halves() {
    yield 'half'
    await arrived.promise
    yield await next(stop)
  }
  const upload = createClient(url)
    .database('db')
    .putAttachment('a', 'b', halves(), { rev: '1-a', signal: stop.signal })
  expect((await failure(upload)).message).toMatch(message)
  expect(await closed.promise).toBe('cut off')
})

test('a recipe changes its draft or returns a replacement, and may give up', async () => {
  const { db } = await open(GATEWAY)
  const { rev } = await db.put({ _id: 'a', n: 1, meta: { by: 'ana' } })
  expect(await db.update('a', (doc) => (doc.meta = { by: 'ana' }))).toEqual({ id: 'a', rev })
  await db.update('a', () => ({ m: 2 }))
  expect(await db.get('a')).toEqual({ _id: 'a', _rev: expect.stringMatching(/^2-/), m: 2 })
  expect(await failure(db.update('b', () => undefined))).toMatchObject({ code: 'not_found' })
  expect(await failure(db.update('a', (doc) => (doc._id = 'b')))).toMatchObject({
    code: 'invalid_id',
  })
  expect((await failure(db.update('a', async () => undefined))).message).toMatch(/async/)
  const recipe = vi.fn((doc) => doc.n++)
  const busy = answering(async (_url, { method }) =>
    method === 'GET'
      ? Response.json({ _id: 'a', _rev: '1-a', n: 1 })
      : Response.json({ error: 'conflict' }, { status: 409 }),
  )
  expect(await failure(busy.database('db').update('a', recipe, { retries: 2 }))).toMatchObject({
    code: 'conflict',
  })
  expect(recipe).toHaveBeenCalledTimes(3)
})

test.each([
  ['invalid_id', (db) => db.remove('', { rev: '1-a' })],
  ['invalid_id', (db) => db.get('_security')],
  ['invalid_id', (db) => db.get(undefined)],
  ['invalid_id', (db) => db.put({ _id: '\ud800' })],
  ['invalid_value', (db) => db.put({ at: new Date() })],
  ['invalid_document', (db) => db.bulkDocs([null])],
  ['invalid_option', (db) => db.remove('a', '1-a')],
  ['invalid_option', (db) => db.putAttachment('a', '', 'x')],
  ['invalid_option', (db) => db.putAttachment('a', 'b', { not: 'bytes' })],
  ['invalid_option', (db) => db.callShow('app/show', '..')],
  ['invalid_option', (db) => db.view('no-design').toArray()],
  ['invalid_option', async (_db, couch) => couch.database('..')],
  ['invalid_option', async (_db, couch) => couch.database('_session')],
  ['invalid_option', (_db, couch) => couch.config().set('a', 'b', undefined)],
  ['invalid_query', (db) => db.allDocs({ startKey: 'a' }).toArray()],
  ['invalid_query', (db) => db.allDocs({ pageSize: 0 }).toArray()],
  ['invalid_query', (db) => db.view('a/b', { key: 1, keys: [1] }).toArray()],
  ['invalid_query', (db) => db.find({}).toArray()],
  ['invalid_query', (db) => db.changes({ descending: true }).toArray()],
  ['invalid_query', (db) => db.changes({ doc_ids: ['a'], filter: 'a/b' }).toArray()],
])('bad input is refused as %s before anything is sent: %s', async (code, call) => {
  const fetch = vi.fn()
  const couch = answering(fetch)
  expect(await failure(call(couch.database('db'), couch))).toMatchObject({ code })
  expect(fetch).not.toHaveBeenCalled()
})

test("a proxy's page is never taken for an answer, or for absence", async () => {
  for (const status of [200, 404]) {
    const db = answering(async () => new Response('<html>', { status })).database('db')
    for (const call of [() => db.get('a'), () => db.exists(), () => db.allDocs().toArray()]) {
      expect(await failure(call())).toMatchObject({ code: 'bad_response' })
    }
  }
})

test('credentials go in a header, and show in no log or error', async () => {
  const fetch = vi.fn(async () => Response.json({ error: 'forbidden' }, { status: 403 }))
  const couch = createClient('http://ana:s%40cret@127.0.0.1/couch', { fetch })
  const error = await failure(couch.database('db').info())
  expect(fetch.mock.calls[0]).toMatchObject([
    'http://127.0.0.1/couch/db',
    { headers: { authorization: `Basic ${btoa('ana:s@cret')}` } },
  ])
  expect(inspect([couch, couch.database('db'), error], { depth: 9 })).not.toMatch(/cret/)
  for (const url of ['ana:secret@127.0.0.1', 'http://ana:secret#@127.0.0.1', undefined]) {
    expect(() => createClient(url)).toThrow(/^Give the server's URL(?!.*secret)/)
  }
  await failure(
    answering(fetch, { auth: { token: async () => 'abc' }, headers: { 'X-App': '1' } }).info(),
  )
  expect(fetch.mock.lastCall[1].headers).toMatchObject({
    authorization: 'Bearer abc',
    'x-app': '1',
  })
})

test("a replication gives the client's credentials only to its own server", async () => {
  const fetch = vi.fn(async () => Response.json({ ok: true }))
  const { replications } = answering(fetch, { auth: { token: () => 'abc' } })
  await replications.run({ source: 'a/b', target: 'http://127.0.0.1/other' })
  expect(JSON.parse(fetch.mock.lastCall[1].body)).toEqual({
    source: { url: 'http://127.0.0.1/couch/a%2Fb', headers: { Authorization: 'Bearer abc' } },
    target: 'http://127.0.0.1/other',
  })
})
