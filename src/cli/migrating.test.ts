import { createDatabase } from 'pouchline'
import { push } from 'pouchline/design'
import { describe, expect, it, onTestFinished } from 'vitest'
import { PLAIN_SERVERS, REAL_COUCHDB, folderOf, startGateway } from '../design/design.fixture.js'
import { unique } from '../design/design.fixture.js'
import { Stock } from '../storage/pouch.fixture.js'

const DESIGN = {
  _id: '_design/app',
  views: { titles: { map: 'function (doc) { emit(doc.title) }' } },
}

const endpoint = ({ dbUrl, auth }) => ({ url: dbUrl, auth: { basic: auth } })

describe.each(PLAIN_SERVERS)('a PouchDB app on %s', (_name, start) => {
  it('keeps its unsent edits, its views and its remaining PouchDB code', async () => {
    const { db: name, dbUrl, auth, options, get } = await start()
    await push(dbUrl, [DESIGN, { _id: 'a', title: 'apple' }], options)
    const old = new Stock(unique('old'), { adapter: 'memory' })
    onTestFinished(() => old.destroy())
    await old.bulkDocs([await get(`/${name}/a`)], { new_edits: false })
    await old.put({ ...(await old.get('a')), title: 'apricot' })

    const db = createDatabase({ name, storage: 'memory', remote: dbUrl })
    onTestFinished(() => db.destroy())
    await db.auth.signIn(auth)
    await db.importPouch(old)
    await db.pouch.put({ _id: 'b', title: 'Banana' })
    await db.sync.settled()

    const { rows } = await db.view('app/titles').ready
    expect(rows.map(({ key }) => key)).toEqual(['apricot', 'Banana'])
    expect(await get(`/${name}/a?conflicts=true`)).toEqual(await old.get('a'))
    expect((await db.rejections.ready).items).toEqual([])
  })
})

describe.each(REAL_COUCHDB)('%s', (_name, start) => {
  it('replicates a database to a gateway that has its security document', async () => {
    const [couch, gateway] = [await start(), await startGateway()]
    const photo = folderOf({ _id: 'a', '_attachments/a.txt': 'text' })
    await push(couch.dbUrl, [DESIGN, photo], couch.options)
    const security = await couch.get(`/${couch.db}/_security`)
    await push(gateway.dbUrl, folderOf({ '_security.json': security }), gateway.options)
    const job = { source: endpoint(couch), target: endpoint(gateway) }
    const { body } = await couch.call('POST', '/_replicate', job)
    expect(body).toMatchObject({ history: [{ docs_written: 2, doc_write_failures: 0 }] })
    expect(await gateway.get(`/${gateway.db}/a/a.txt`)).toBe('text')
    expect(await gateway.get(`/${gateway.db}/_security`)).toEqual(security)
  })
})
