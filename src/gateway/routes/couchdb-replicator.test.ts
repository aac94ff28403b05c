import { randomBytes } from 'node:crypto'
import nano from 'nano'
import { expect, it, onTestFinished, vi } from 'vitest'
import { basic, diskOf, list, revision, start } from '../gateway.fixture.js'

// These wait on other processes, which a loaded machine makes slow.
vi.setConfig({ testTimeout: 120_000 })

/** A CouchDB on this machine, since its replicator calls the gateway on loopback. */
const { COUCHDB_URL } = process.env

async function both() {
  const started = await start(diskOf('sqlite'))
  const { url } = await started.gateway.listen({ port: 0 })
  const server = nano(COUCHDB_URL)
  const name = `replicator-${crypto.randomUUID()}`
  await server.db.create(name)
  onTestFinished(() => server.db.destroy(name))
  const { origin, username, password } = new URL(COUCHDB_URL)
  const login = decodeURIComponent(`${username}:${password}`)
  const theirs = { url: `${origin}/${name}`, headers: { Authorization: basic(login) } }
  const ours = { url: `${url}/db`, auth: { basic: { username: 'ana', password: 'ana' } } }
  const replicate = (source, target, more) =>
    server.request({ db: '_replicate', method: 'POST', body: { source, target, ...more } })
  await started.ana.save(list('A', 'ana'))
  await started.bo.save(list('B', 'bo'))
  const push = (more?) => replicate(theirs, ours, more)
  return {
    ...started,
    couch: server.use(name),
    push,
    pull: (more?) => replicate(ours, theirs, more),
  }
}

function branches(id) {
  const file = (content_type, bytes) => ({
    content_type,
    revpos: 1,
    data: bytes.toString('base64'),
  })
  const _attachments = {
    'small.txt': file('text/plain', Buffer.from('é'.repeat(500))),
    'large.bin': file('application/octet-stream', randomBytes(700_000)),
  }
  return [revision(id, 'ab', { list: 'A', _attachments }), revision(id, 'ac', { list: 'A' })]
}

const contentOf = (leaves) =>
  leaves.map(({ _rev, _attachments = {} }) => [
    _rev,
    _attachments['small.txt']?.data,
    _attachments['large.bin']?.data,
  ])

it.runIf(COUCHDB_URL)(
  "CouchDB's replicator carries attachments, conflicts and deletes both ways",
  async () => {
    const { ana, couch, push, pull } = await both()
    const [ours, theirs] = [branches('ours'), branches('theirs')]
    await ana.ok('POST', '/db/_bulk_docs', { new_edits: false, docs: ours })
    const others = [revision('gone', 'ab', { _deleted: true }), revision('no', 'a', { list: 'B' })]
    await couch.bulk({ new_edits: false, docs: [...theirs, ...others] })
    expect((await push()).history[0]).toMatchObject({ docs_written: 3, doc_write_failures: 1 })
    expect((await pull()).history[0]).toMatchObject({ docs_written: 3, doc_write_failures: 0 })

    const here = await ana.ok('GET', '/db/theirs?open_revs=all&attachments=true')
    const there = await couch.get('ours', { open_revs: 'all', attachments: true })
    expect(contentOf(here.map(({ ok }) => ok))).toEqual(contentOf(theirs))
    expect(contentOf(there.map(({ ok }) => ok))).toEqual(contentOf(ours))
    expect((await ana.call('GET', '/db/gone')).body.reason).toBe('deleted')
    expect((await couch.list()).rows.map(({ id }) => id)).toEqual(['A', 'no', 'ours', 'theirs'])

    await ana.ok('PUT', '/db/ours', { ...(await ana.ok('GET', '/db/ours?rev=2-b')), n: 1 })
    const [second, first] = (await pull()).history
    expect(second.start_last_seq).toBe(first.recorded_seq)
    expect(await couch.get('ours')).toMatchObject({ n: 1 })
    expect(String(await couch.attachment.get('ours', 'small.txt'))).toBe('é'.repeat(500))
  },
)

it.runIf(COUCHDB_URL)("CouchDB's replicator follows both ways, and gets a backfill", async () => {
  const { ana, bo, couch, push, pull } = await both()
  for (const replicate of [push, pull]) {
    await replicate({ continuous: true })
    onTestFinished(() => replicate({ continuous: true, cancel: true }))
  }
  await bo.save({ _id: 'old', list: 'B' })
  await couch.insert({ _id: 'theirs', list: 'A' })
  await expect.poll(async () => (await ana.call('GET', '/db/theirs')).status).toBe(200)
  await bo.save(list('B', 'bo', 'ana'))
  const ids = async () => (await couch.list()).rows.map(({ id }) => id)
  await expect.poll(ids).toEqual(['A', 'B', 'old', 'theirs'])
})
