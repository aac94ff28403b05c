import { randomBytes } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { memoryBackend } from '../backends/memory.js'
import { basic, diskOf, revision, start } from '../gateway.fixture.js'

const MB = 1_000_000
const limits = { documentBytes: 2 * MB, attachmentBytes: 2 * MB }

function send(gateway, method, path, body, headers = {}) {
  const all = { authorization: basic('ana:ana'), 'content-type': 'application/json', ...headers }
  return gateway.fetch(
    new Request(`http://127.0.0.1${path}`, { method, body, duplex: 'half', headers: all }),
  )
}

const multipart = { 'content-type': 'multipart/related; boundary=e' }

it.each([
  ['PUT', '/db/x', '{"text":"', 'x', 'A document is larger'],
  ['POST', '/db', '{"list":[', '0,', 'A document is larger'],
  ['POST', '/db/_bulk_docs', '{"docs":[{},{"text":"', 'x', 'A document is larger'],
  ['POST', '/db/_pouchline/push', '{"items":[{"revisions":[{"text":"', 'x', 'A document is larger'],
  ['PUT', '/db/x', '{"_attachments":{"f":{"data":"', 'A', 'An attachment is larger'],
  ['PUT', '/db/x/f', '', 'x', '"f" is larger'],
  [
    'PUT',
    '/db/x',
    '--e\r\n\r\n{"_attachments":{"f":{"follows":true}}}\r\n--e\r\n\r\n',
    'x',
    '"f" is larger',
  ],
  ['POST', '/db/_find', '{"selector":', '[', 'levels deep'],
])(
  'stops reading an endless %s %s that starts %j',
  async (method, path, opening, filler, reason) => {
    const { gateway } = await start(diskOf('sqlite'), { rules: null, limits })
    let read = 0
    const body = new ReadableStream({
      start: (controller) => controller.enqueue(Buffer.from(opening)),
      pull: (controller) => ((read += 50_000), controller.enqueue(Buffer.alloc(50_000, filler))),
    })
    const answer = await send(gateway, method, path, body, opening[0] === '-' ? multipart : {})
    expect([answer.status, (await answer.json()).reason]).toEqual([
      413,
      expect.stringContaining(reason),
    ])
    expect(read).toBeLessThan(3 * MB)
  },
)

it('takes a request that is larger than a document may be', async () => {
  const { gateway, ana } = await start(undefined, { rules: null, limits })
  const text = '"[é'.repeat(390_000)
  const _attachments = { f: { data: Buffer.alloc(2 * MB).toString('base64') } }
  const body = JSON.stringify({ docs: [{ _id: 'x', _attachments, text }, { text }] })
  const answer = await send(gateway, 'POST', '/db/_bulk_docs', body.replaceAll('é', '\\u00e9'))
  expect(await answer.json()).toMatchObject([{ ok: true }, { ok: true }])
  expect((await ana.ok('GET', '/db/x')).text === text).toBe(true)
})

it('refuses a request of many small values, which would fill the memory once parsed', async () => {
  const small = { documentBytes: 400_000, requestBytes: 2 * MB }
  const { gateway } = await start(undefined, { rules: null, limits: small })
  const empties = (count) => `[${'{},'.repeat(count - 1)}{}]`
  for (const [path, body, reason] of [
    ['/db/_bulk_get', `{"docs":${empties(400_000)}}`, 'more than 400000 values'],
    ['/db/_bulk_docs', `{"docs":${empties(100_001)}}`, 'at most 100000 `docs`'],
    ['/db/_pouchline/push', `{"items":${empties(100_001)}}`, 'at most 100000 `items`'],
  ]) {
    const answer = await send(gateway, 'POST', path, body)
    expect([answer.status, await answer.text()]).toEqual([413, expect.stringContaining(reason)])
  }
})

it('refuses view keys that multiply an answer', async () => {
  const { admin } = await start(undefined, { rules: null })
  const map = 'function () { for (var n = 0; n < 500; n++) emit(1) }'
  await admin.save({ _id: '_design/app', views: { all: { map } } }, { _id: 'x' })
  const ask = (times) =>
    admin.call('POST', '/db/_design/app/_view/all', { keys: Array(times).fill(1) })
  expect((await ask(2)).body.rows).toHaveLength(1000)
  expect((await ask(300)).status).toBe(413)
})

it('checks a body alike at each limit, whether or not it is copied', async () => {
  const { ana } = await start(undefined, { rules: null, limits: { documentDepth: 3 } })
  const put = async (id, text) => (await ana.call('PUT', `/db/${id}`, text)).status
  const refused = ['{"a":[[[]]]}', '{"a":[1e999]}', '{"__proto__":{}}', '{"_a":1}']
  for (const text of refused) expect(await put('x', text), text).toBe(400)
  await put('x', '{"a":[[-0]]}')
  await put('y', '{"a":[[0]],"_conflicts":[]}')
  for (const _id of ['x', 'y']) {
    expect(await ana.ok('GET', `/db/${_id}`)).toEqual({ _id, _rev: expect.any(String), a: [[0]] })
  }
})

it('writes nothing of a request with a bad _local document, and lists the good ones', async () => {
  const { ana } = await start(diskOf('sqlite'), { rules: null })
  for (const bad of [{ _id: '_local/a', _rev: 'x' }, { _id: '_local/\ud800' }]) {
    const docs = [{ _id: 'x' }, bad]
    expect((await ana.call('POST', '/db/_bulk_docs', { docs })).status).toBe(400)
  }
  expect((await ana.call('GET', '/db/x')).status).toBe(404)
  await ana.ok('POST', '/db/_bulk_docs', { docs: [{ _id: '_local/b' }, { _id: '_local/a', n: 1 }] })
  const { rows } = await ana.ok('GET', '/db/_local_docs?include_docs=true')
  expect(rows).toMatchObject([{ id: '_local/a', doc: { n: 1 } }, { id: '_local/b' }])
})

it('pulls short and long documents from SQLite in order, a page of bytes at a time', async () => {
  const { ana } = await start(diskOf('sqlite'), { rules: null, limits: { pageBytes: 100_000 } })
  const docs = Array.from({ length: 603 }, (_, n) =>
    revision(`d${(n * 7) % 603}`, 'a', { text: 'x'.repeat(n % 100 === 0 ? 20_000 : 1) }),
  )
  await ana.push(...docs)
  const first = await ana.pull()
  const second = await ana.pull({ cursor: first.cursor })
  expect([first.pending, second.pending]).toEqual([second.docs.length, 0])
  expect(second.docs.length).toBeGreaterThan(0)
  expect([...first.docs, ...second.docs]).toEqual(docs.map(({ _revisions, ...doc }) => doc))
})

it('counts a packed body as it is unpacked', async () => {
  const { gateway } = await start(undefined, { rules: null, limits })
  const put = (id, bytes) =>
    send(gateway, 'PUT', `/db/${id}/f`, bytes, { 'content-encoding': 'gzip' })
  expect((await put('x', gzipSync(Buffer.alloc(MB)))).status).toBe(201)
  expect((await put('y', gzipSync(Buffer.alloc(3 * MB)))).status).toBe(413)
  expect((await put('z', 'not gzip')).status).toBe(400)
})

it('sends a large attachment in pieces, in every form', async () => {
  const { gateway, ana } = await start(diskOf('sqlite'), { rules: null })
  const bytes = randomBytes(3 * MB + 1)
  await send(gateway, 'PUT', '/db/x/f', bytes)
  for (const [path, accept, form] of [
    ['/db/x/f', '*/*', bytes],
    ['/db/x?open_revs=all', 'multipart/mixed', bytes],
    ['/db/x?attachments=true', '*/*', bytes.toString('base64')],
    ['/db/_changes?include_docs=true&attachments=true', '*/*', bytes.toString('base64')],
  ]) {
    const pieces = []
    for await (const piece of (await ana.raw('GET', path, undefined, { accept })).body)
      pieces.push(piece)
    expect(Math.max(...pieces.map(({ length }) => length)), path).toBeLessThan(MB / 2)
    expect(Buffer.concat(pieces).includes(form), path).toBe(true)
  }
})

it('loads no more than a page for a reader who has stopped reading', async () => {
  const backend = memoryBackend()
  let loaded = 0
  const open = async (...args) => {
    const store = await backend.open(...args)
    const counted = (result) => ((loaded += result.length ?? result.size), result)
    return {
      ...store,
      get: (ids) => store.get(ids).then(counted),
      readLog: (query) => store.readLog(query).then(counted),
    }
  }
  const options = { rules: null, limits: { pageBytes: 10_000 } }
  const { ana } = await start({ options: { backend: { ...backend, open } } }, options)
  const docs = Array.from({ length: 500 }, (_, n) =>
    revision(`d${n}`, 'a', { text: 'x'.repeat(1000) }),
  )
  await ana.push(...docs)
  for (const [method, path, body] of [
    ['POST', '/db/_pouchline/changes', { feed: 'continuous' }],
    ['GET', '/db/_changes?include_docs=true'],
    ['GET', '/db/_all_docs?include_docs=true'],
    ['POST', '/db/_bulk_get', { docs: docs.map(({ _id: id }) => ({ id })) }],
  ]) {
    loaded = 0
    const reader = (await ana.raw(method, path, body)).body.getReader()
    await Promise.all([reader.read(), reader.read(), reader.read()])
    for (let turn = 0; turn < 10; turn++) await ana.ok('GET', '/_up')
    expect(loaded, path).toBeLessThanOrEqual(40)
    await reader.cancel()
  }
})

it('stores ids that hold any character', async () => {
  const { ana } = await start(diskOf('sqlite'), { rules: null })
  const ids = ['a', 'a\0b', 'a"\\\n', '1', '1.0', '\u{1f600}']
  for (const path of ['a', 'ab'])
    expect(await ana.push(...ids.map((id) => revision(id, path)))).toEqual([])
  const { rows } = await ana.ok('POST', '/db/_all_docs', { keys: ids })
  expect(rows).toMatchObject(ids.map((id) => ({ id, value: { rev: '2-b' } })))
})
