import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import http from 'pouchdb-adapter-http'
import memory from 'pouchdb-adapter-memory'
import Core from 'pouchdb-core'
import replication from 'pouchdb-replication'
import { describe, expect, it, onTestFinished } from 'vitest'
import { BACKENDS, basic, diskOf, list, revision, start } from '../gateway.fixture.js'

const PouchDB = Core.plugin(memory).plugin(http).plugin(replication)
const { runs } = JSON.parse(readFileSync('fixtures/couchdb/replicators.json', 'utf8'))

function device(url, name) {
  const local = new PouchDB(crypto.randomUUID(), { adapter: 'memory' })
  const remote = new PouchDB(`${url}/db`, { auth: { username: name, password: name } })
  const ids = async () => (await local.allDocs()).rows.map(({ id }) => id)
  return { local, remote, ids }
}

describe.each(BACKENDS)('stock PouchDB against %s', (kind) => {
  it('replicates both ways, with attachments, conflicts, deletes and refusals', async () => {
    const { url } = await (await start(diskOf(kind))).gateway.listen({ port: 0 })
    const [ana, bo] = [device(url, 'ana'), device(url, 'bo')]
    const _attachments = { 'a b.txt': { content_type: 'text/plain', data: btoa('hello') } }
    await ana.local.bulkDocs([list('A', 'ana', 'bo'), list('P', 'ana')])
    await ana.local.replicate.to(ana.remote)
    await ana.local.bulkDocs([
      { _id: 'x', list: 'A', _attachments },
      { _id: 'y', list: 'A' },
      { _id: 'p', list: 'P' },
      { _id: 'no', list: 'Z' },
    ])
    expect(await ana.local.replicate.to(ana.remote)).toMatchObject({
      docs_written: 3,
      doc_write_failures: 1,
    })
    await bo.local.replicate.from(bo.remote)
    expect(await bo.ids()).toEqual(['A', 'x', 'y'])
    expect(String(await bo.local.getAttachment('x', 'a b.txt'))).toBe('hello')

    for (const [n, { local }] of [ana, bo].entries())
      await local.put({ ...(await local.get('x')), n })
    await bo.local.remove(await bo.local.get('y'))
    for (const { local, remote } of [ana, bo, ana]) await local.sync(remote)
    const x = await ana.local.get('x', { conflicts: true })
    expect(x._conflicts).toHaveLength(1)
    // PouchDB gives an attachment that it pulls a `revpos` of its own.
    delete x._attachments['a b.txt'].revpos
    expect(await bo.local.get('x', { conflicts: true })).toMatchObject(x)
    expect(await ana.ids()).not.toContain('y')
  })

  it('gets a backfill over many batches, once and live', async () => {
    const { gateway, ana } = await start(diskOf(kind))
    const bo = device((await gateway.listen({ port: 0 })).url, 'bo')
    await ana.save(list('A', 'ana'), list('B', 'ana'))
    await ana.push(
      ...Array.from({ length: 50 }, (_, n) =>
        revision(`item${n}`, 'a', { list: n % 2 ? 'A' : 'B' }),
      ),
    )
    await ana.save(list('C', 'ana', 'bo'))
    await bo.local.replicate.from(bo.remote)
    await ana.save(list('A', 'ana', 'bo'))
    expect((await bo.local.replicate.from(bo.remote, { batch_size: 10 })).docs_written).toBe(26)
    const live = bo.local.replicate.from(bo.remote, { live: true, batch_size: 10 })
    onTestFinished(() => live.cancel())
    await new Promise((resolve) => live.once('paused', resolve))
    await ana.save(list('B', 'ana', 'bo'))
    await expect.poll(bo.ids).toHaveLength(53)
  })
})

it("has a route for each request of CouchDB's replicator and of PouchDB", async () => {
  const { ana } = await start(undefined, { rules: null })
  await ana.push(revision('x', 'a', { _attachments: { f: { data: btoa('hello') } } }))
  const values = {
    db: 'db',
    docId: 'x',
    attachment: 'f',
    rev: '1-a',
    revs: '["1-a"]',
    seq: '0',
    boundary: 'edge',
  }
  const fill = (text) =>
    text.replace(/\{(\w+)\}/g, (_, name) => values[name] ?? crypto.randomUUID())
  const bodyOf = ({ path, contentType }) => {
    if (path === '/_session') return 'name=ana&password=ana'
    if (contentType?.startsWith('multipart')) return '--edge\r\n\r\n{"_rev":"1-a"}\r\n--edge--'
    return path.includes('_bulk') ? { docs: [] } : {}
  }
  for (const request of runs.flatMap(({ requests }) => requests)) {
    const query = new URLSearchParams(
      Object.entries(request.query).map(([name, value]) => [name, fill(value)]),
    )
    const headers = {
      accept: request.accept ?? '*/*',
      'content-type': fill(request.contentType ?? ''),
    }
    const body = request.method === 'GET' ? undefined : bodyOf(request)
    const answer = await ana.raw(request.method, `${fill(request.path)}?${query}`, body, headers)
    expect(request.statuses, `${request.method} ${request.path}`).toContain(answer.status)
    await answer.body.cancel()
  }
})

it('unpacks an attachment that CouchDB sends as it stores it', async () => {
  const { gateway, ana } = await start(undefined, { rules: null })
  const doc = { _rev: '1-a', _attachments: { f: { follows: true, encoding: 'gzip', length: 5 } } }
  const body = new Blob([
    `--e\r\n\r\n${JSON.stringify(doc)}\r\n--e\r\n\r\n`,
    gzipSync('hello'),
    '\r\n--e--',
  ])
  const headers = {
    authorization: basic('ana:ana'),
    'content-type': 'multipart/related; boundary=e',
  }
  await gateway.fetch(
    new Request('http://127.0.0.1/db/x?new_edits=false', { method: 'PUT', body, headers }),
  )
  expect((await ana.call('GET', '/db/x/f')).text).toBe('hello')
})
