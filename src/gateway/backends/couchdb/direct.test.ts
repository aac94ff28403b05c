import { describe, expect, it } from 'vitest'
import { basic, diskOf, idsOf, list, revision, start } from '../../gateway.fixture.js'
import { createGateway } from '../../index.js'
import { COUCHDB_URL, REAL_COUCHDB, couchDisk } from './couchdb.fixture.js'

const text = (content) => ({ f: { content_type: 'text/plain', data: btoa(content) } })
const replicate = ({ direct }, ...docs) =>
  direct('POST', '/db/_bulk_docs', { docs, new_edits: false })

describe("CouchDB's own clients", { timeout: 120_000 }, () => {
  it('leave a database that the gateway serves as it is, and their writes reach feeds', async () => {
    const disk = couchDisk()
    await disk.direct('PUT', '/db')
    await replicate(
      disk,
      revision('A', 'a', list('A', 'ana')),
      revision('rivals', 'ab', { list: 'A' }),
      revision('rivals', 'ac', { list: 'A', _attachments: text('hello') }),
      revision('gone', 'a', { list: 'A' }),
      revision('hidden', 'a', { list: 'B' }),
    )
    await replicate(disk, revision('gone', 'ab', { _deleted: true }))
    const before = await disk.direct('GET', '/db/_all_docs')
    const { ana, bo } = await start(disk)
    expect(await disk.direct('GET', '/db/_all_docs')).toEqual(before)
    expect(idsOf(await ana.pull()).sort()).toEqual(['A', 'gone', 'rivals'])
    expect((await ana.ok('GET', '/db/rivals?conflicts=true'))._conflicts).toEqual(['2-b'])
    expect((await ana.call('GET', '/db/rivals/f', undefined, { range: 'bytes=1-3' })).text).toBe(
      'ell',
    )

    const feed = await bo.follow()
    await feed.next()
    await replicate(disk, revision('A', 'ab', list('A', 'ana', 'bo')))
    expect(idsOf(await feed.next()).sort()).toEqual(['A', 'gone', 'rivals'])
    await replicate(disk, revision('hidden', 'ab', { list: 'A' }))
    expect((await bo.ok('GET', '/db/hidden'))._rev).toBe('2-b')
    expect((await bo.call('GET', '/db/hidden?rev=1-a')).status).toBe(404)
  })

  it("find the gateway's documents, attachments and accounts as CouchDB's own", async () => {
    const disk = couchDisk()
    const { ana, as } = await start(disk, { rules: null })
    await ana.push(revision('x', 'ab', { _attachments: text('hello') }))
    const { _attachments } = await ana.ok('GET', '/db/x')
    await ana.push(
      revision('x', 'abc', { n: 1, _attachments: { ..._attachments, g: _attachments.f } }),
    )
    const data = { data: btoa('hello') }
    expect(await disk.direct('GET', '/db/x?revs=true&attachments=true')).toMatchObject(
      revision('x', 'abc', { n: 1, _attachments: { f: data, g: data } }),
    )
    expect((await ana.ok('GET', '/db/x'))._attachments.g.digest).toBe(
      'md5-XUFAKrxLKna5cZ2REBfFkg==',
    )

    const path = '/_users/org.couchdb.user:ana'
    const account = await disk.direct('GET', path)
    expect(account).toMatchObject({ type: 'user', name: 'ana', password_scheme: 'pbkdf2' })
    const feed = await ana.follow()
    await feed.next()
    await disk.direct('PUT', path, { ...account, roles: ['crew'] })
    expect((await feed.next()).access.roles).toEqual(['crew'])
    await ana.ok('PUT', path, { ...(await ana.ok('GET', path)), password: 'another one' })
    expect((await as(basic('ana:another one')).pull()).access.roles).toEqual(['crew'])
  })

  it('get a new log when they replace the database, and devices start over', async () => {
    const disk = couchDisk()
    const first = await start(disk, { rules: null })
    await first.ana.save({ _id: 'lost' })
    const { cursor } = await first.ana.pull()
    await first.gateway.close()
    await disk.direct('DELETE', '/db')
    await disk.direct('PUT', '/db')
    await replicate(disk, revision('restored', 'a'))
    const page = await (await start(disk, { rules: null })).ana.pull({ cursor })
    expect([idsOf(page), page.reset]).toEqual([['restored'], true])
  })
})

describe('the CouchDB backend', { timeout: 120_000 }, () => {
  it('answers as the memory backend does when its lists run to many pages', async () => {
    const gateways = [await start(diskOf('memory')), await start(couchDisk())]
    const items = (path, keep, fields) =>
      Array.from({ length: 420 }, (_, n) => n)
        .filter(keep)
        .map((n) => revision(`i${n}`, path, fields ?? { list: n % 7 ? 'A' : ['A', 'B'] }))
    const answers = []
    for (const { admin, ana } of gateways) {
      await admin.save(list('A', 'ana'), list('B', 'ana'))
      await admin.push(...items('a', () => true))
      const { cursor: first } = await ana.pull()
      await admin.push(
        ...items('ab', (n) => n % 3 === 0, { list: 'elsewhere' }),
        ...items('ab', (n) => n % 3 === 1, { _deleted: true }),
      )
      const seen = { docs: [], pages: [] }
      for (let page; page?.pending !== 0;) {
        page = await ana.pull({ cursor: page?.cursor, limit: 100 })
        seen.docs.push(...idsOf(page))
        seen.pages.push(page.docs.length)
      }
      const { doc_count, doc_del_count } = await ana.ok('GET', '/db')
      answers.push({
        ...seen,
        docs: seen.docs.sort(),
        counts: [doc_count, doc_del_count, (await admin.ok('GET', '/db')).doc_count],
        evicted: (await ana.pull({ cursor: first })).evict.map(({ id }) => id).sort(),
        listing: await ana.ok('GET', '/db/_all_docs?startkey="i2"&limit=5&skip=1'),
      })
    }
    expect(answers[0].counts).toEqual([142, 140, 282])
    expect(answers[1]).toEqual(answers[0])
  })

  it('stores a large body, keeps names in their document, and refuses alone what CouchDB would alter', async () => {
    const { ana } = await start(couchDisk(), { rules: null })
    const large = { text: 'é"'.repeat(200_000) }
    const refused = await ana.push(
      revision('large', 'a', large),
      revision('odd', ['sixteen letters!']),
      revision('.', 'a', { _attachments: { large: text('mine').f } }),
    )
    expect(refused).toMatchObject([{ index: 1, reason: expect.stringContaining('16 bytes') }])
    expect(await ana.ok('GET', '/db/large')).toMatchObject(large)
    const digest = encodeURIComponent('md5-kYuB216R0DFUi5Y8k4ReWw==')
    expect((await ana.call('GET', `/db/_pouchline/attachment?id=.&digest=${digest}`)).text).toBe(
      'mine',
    )
  })

  it('refuses an account that CouchDB could not store, and lists _local documents', async () => {
    const { nobody, ana } = await start(couchDisk(), { rules: null, accounts: ['ana'] })
    const signUp = async (bio) =>
      (await nobody.call('PUT', '/_users/org.couchdb.user:z', { name: 'z', password: 'p', bio }))
        .status
    expect([await signUp('\ud800'), await signUp('\\ud800')]).toEqual([400, 201])
    await ana.ok('PUT', '/db/_local/mark', {})
    expect((await ana.ok('GET', '/db/_local_docs')).rows).toMatchObject([{ id: '_local/mark' }])
  })

  it('answers 503 while CouchDB is away, and goes on when it is back', async () => {
    let away = false
    const flaky = (url, init) => (away ? Promise.reject(new Error('refused')) : fetch(url, init))
    const { ana, nobody } = await start(couchDisk({ fetch: flaky }), { rules: null, onError() {} })
    away = true
    expect((await ana.call('PUT', '/db/x', {})).status).toBe(503)
    expect((await nobody.call('GET', '/_up')).status).toBe(503)
    away = false
    await ana.save({ _id: 'x' })
  })

  it.each([
    ['localhost:5984', /"couchdb" must be the URL/],
    [{ prefix: 'app-' }, /"couchdb.url" must be/],
    [{ url: COUCHDB_URL, prefix: 'App' }, /"couchdb.prefix"/],
    [
      { url: COUCHDB_URL, fetch: () => Promise.reject(new Error('no')) },
      /does not answer at http:..127/,
    ],
    [{ url: COUCHDB_URL, fetch: async () => new Response('', { status: 401 }) }, /server admin/],
  ])('says what is wrong at the start (%#)', async (couchdb, message) => {
    await expect(createGateway({ couchdb })).rejects.toThrow(message)
  })
})

describe.runIf(REAL_COUCHDB)('a real CouchDB', { timeout: 120_000 }, () => {
  it('keeps its members and its validation function in force', async () => {
    const disk = couchDisk()
    await disk.direct('PUT', '/db')
    await disk.direct('PUT', '/db/_security', { members: { names: ['ana'] } })
    const validate_doc_update = 'function (doc) { if (doc.bad) throw { forbidden: "Bad" } }'
    await disk.direct('PUT', '/db/_design/app', { validate_doc_update })
    const { ana, bo } = await start(disk, { rules: null })
    expect((await bo.call('GET', '/db')).status).toBe(403)
    const refused = await ana.push(revision('x', 'a', { bad: true }), revision('y', 'a'))
    expect(refused).toEqual([{ index: 0, error: 'forbidden', reason: 'Bad' }])
    expect(await ana.push(revision('x', 'b'))).toEqual([])
    expect(idsOf(await ana.pull())).toEqual(['_design/app', 'y', 'x'])
  })

  it('refuses alone a design document that it cannot use', async () => {
    const { admin } = await start(couchDisk(), { rules: null })
    const design = revision('_design/app', 'a', { filters: 7 })
    expect(await admin.push(design, revision('x', 'a'))).toMatchObject([{ index: 0 }])
  })

  it('purges more revisions than it takes in one request', async () => {
    const disk = couchDisk()
    const { admin } = await start(disk, { rules: null })
    const hashes = Array.from({ length: 11 }, (_, n) => `h${n}`)
    const ids = Array.from({ length: 92 }, (_, n) => `d${n}`)
    const docs = ids.flatMap((id) => hashes.map((hash) => revision(id, [hash])))
    await admin.ok('POST', '/db/_bulk_docs', { docs, new_edits: false })
    const revs = hashes.map((hash) => `1-${hash}`)
    await admin.ok('POST', '/db/_purge', Object.fromEntries(ids.map((id) => [id, revs])))
    expect((await disk.direct('GET', '/db/_all_docs')).rows).toEqual([])
  })

  it('refuses a document past its own limit alone', async () => {
    const { ana } = await start(couchDisk(), { rules: null, limits: { documentBytes: 9_000_000 } })
    const huge = revision('huge', 'a', { text: 'x'.repeat(8_100_000) })
    expect(await ana.push(revision('x', 'a'), huge)).toMatchObject([
      { index: 1, reason: expect.stringContaining('too_large') },
    ])
    expect(idsOf(await ana.pull())).toEqual(['x'])
  })
})
