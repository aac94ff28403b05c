import { Server } from 'node:http'
import Sqlite from 'better-sqlite3'
import { expect, it, onTestFinished, vi } from 'vitest'
import { DEFAULT_LIMITS } from '../model/document.js'
import { testServer } from '../testing/testing.fixture.js'
import { memoryBackend } from './backends/memory.js'
import { basic, diskOf, start } from './gateway.fixture.js'

it('makes devices backfill and evict when the rules change', async () => {
  const log = []
  const rules = { channels: (doc) => [`user:${doc.author}`] }
  const server = await testServer({ rules, onLog: (entry) => log.push(entry) })
  const [ana, bo] = [server.device('ana'), server.device('bo')]
  await ana.put({ _id: 'x', author: 'ana', editor: 'bo' })
  await ana.put({ _id: 'y', author: 'ana', editor: 'ana' })
  await server.settled()
  const held = async (db) => (await db.pouch.allDocs()).rows.map(({ id }) => id)
  expect([await held(ana), await held(bo)]).toEqual([['x', 'y'], []])
  await server.restart({ rules: { channels: (doc) => [`user:${doc.editor}`] } })
  await server.settled()
  expect([await held(ana), await held(bo)]).toEqual([['y'], ['x']])
  expect(log.at(-1)).toMatchObject({ event: 'reindexed', changed: 1 })
})

/** A gateway on SQLite, with its own connection to the file. */
async function startOnSqlite() {
  const pragma = vi.spyOn(Sqlite.prototype, 'pragma')
  const started = await start(diskOf('sqlite'), { rules: null })
  const connection = pragma.mock.contexts.at(-1)
  pragma.mockRestore()
  return { ...started, connection }
}

it('has SQLite sync each commit through the cache of the drive', async () => {
  const { connection } = await startOnSqlite()
  const setting = (name) => connection.pragma(name, { simple: true })
  const FULL = 2
  expect([setting('synchronous'), setting('fullfsync')]).toEqual([FULL, 1])
})

it('refuses writes with 503 while another program locks its file, and goes on reading', async () => {
  const { ana, errors, connection } = await startOnSqlite()
  await ana.ok('PUT', '/db/before', {})
  connection.pragma('busy_timeout = 0')
  const other = new Sqlite(connection.name)
  onTestFinished(() => void other.close())
  other.exec('BEGIN IMMEDIATE')
  expect((await ana.call('PUT', '/db/x', {})).status).toBe(503)
  expect(errors.splice(0)).toMatchObject([{ message: expect.stringContaining('has locked') }])
  expect((await ana.call('GET', '/db/before')).status).toBe(200)
  other.exec('ROLLBACK')
  expect((await ana.call('PUT', '/db/x', {})).status).toBe(201)
})

it('gives a request the time to upload the largest attachment at 10 kB a second', async () => {
  const listen = vi.spyOn(Server.prototype, 'listen')
  const { gateway } = await start()
  await gateway.listen({ port: 0 })
  const server = listen.mock.contexts.at(-1)
  listen.mockRestore()
  const secondsNeeded = DEFAULT_LIMITS.attachmentBytes / 10_000
  expect(server.requestTimeout / 1000).toBeGreaterThanOrEqual(secondsNeeded)
})

it('refuses writes while the disk is full, and takes them again when it is not', async () => {
  const { ana, errors, connection } = await startOnSqlite()
  connection.pragma('max_page_count = 200')
  const upload = () => ana.call('PUT', '/db/x/file', 'x'.repeat(3_000_000))
  expect((await upload()).status).toBe(507)
  expect(errors.splice(0)).toMatchObject([{ message: expect.stringContaining('is full') }])
  expect(connection.prepare('SELECT * FROM blobs').all()).toEqual([])
  connection.pragma('max_page_count = 100000')
  expect((await upload()).status).toBe(201)
})

it('gives its metrics to admins and to the role "metrics"', async () => {
  const { ana, bo, setAccount } = await start()
  await ana.call('PUT', '/db/x', { list: 'not mine' })
  const feed = await ana.follow({ heartbeat: 10 }, { heartbeats: true })
  await feed.next().then(feed.next)
  expect((await bo.call('GET', '/_metrics')).status).toBe(401)
  await setAccount('bo', { roles: ['metrics'] })
  const lines = (await bo.ok('GET', '/_metrics')).split('\n')
  expect(lines).toContain('pouchline_requests_total{method="PUT",route="/:db/:id",status="403"} 1')
  expect(lines).toContain('pouchline_request_seconds_bucket{route="/:db/:id",le="+Inf"} 1')
  expect(lines).toContain('pouchline_writes_total{outcome="refused"} 1')
  expect(lines).toContain('pouchline_open_feeds 1')
})

it('is not up while its store fails', async () => {
  const backend = memoryBackend()
  const { nobody, errors } = await start({ options: { backend } })
  expect((await nobody.call('GET', '/_up')).status).toBe(200)
  vi.spyOn(backend.records, 'get').mockRejectedValueOnce(new Error('no answer'))
  expect((await nobody.call('GET', '/_up')).status).toBe(503)
  expect(errors.splice(0)).toHaveLength(1)
})

it.each([
  ['203.0.113.9', '198.51.100.1', '203.0.113.9', 'http://inner'],
  ['10.0.0.1', '198.51.100.1', '198.51.100.1', 'https://sync.example'],
  [
    '::ffff:10.0.0.1',
    '192.0.2.7, 198.51.100.1:443, 10.2.0.1',
    '198.51.100.1',
    'https://sync.example',
  ],
  ['10.0.0.1', '[2001:db8::1]:443', '2001:db8::1', 'https://sync.example'],
  ['10.0.0.1', '192.0.2.7, unknown', '10.0.0.1', 'https://sync.example'],
])('logs a request from %s for "%s" as from %s', async (peer, forwarded, address, origin) => {
  const log = []
  const logging = { onLog: (entry) => log.push(entry), logLevel: 'debug' }
  const { gateway } = await start(undefined, {
    rules: null,
    trustedProxies: ['10.0.0.0/8'],
    ...logging,
  })
  const headers = {
    authorization: basic('ana:ana'),
    'x-forwarded-for': forwarded,
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'sync.example',
  }
  const request = new Request('http://inner/db/x', { method: 'PUT', body: '{}', headers })
  const answer = await gateway.fetch(request, { address: peer })
  expect(answer.headers.get('location')).toBe(`${origin}/db/x`)
  expect(log.at(-1)).toMatchObject({
    event: 'request',
    database: 'db',
    status: 201,
    user: 'ana',
    address,
  })
})

it('logs each origin that it refuses, once', async () => {
  const log = []
  const cors = { origins: ['https://app.example'] }
  const { gateway } = await start(undefined, { cors, onLog: (entry) => log.push(entry) })
  for (const site of ['app', 'other', 'other', 'inner']) {
    const headers = { origin: `https://${site}.example` }
    await gateway.fetch(new Request('http://inner.example/', { headers }))
  }
  const refused = log.filter(({ event }) => event === 'origin_refused')
  expect(refused).toMatchObject([{ origin: 'https://other.example' }])
})
