import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { couchDisk } from '../gateway/backends/couchdb/couchdb.fixture.js'
import { diskOf, revision, start, temporaryDirectory } from '../gateway/gateway.fixture.js'
import { run } from './run.js'

it(
  'moves documents, accounts and sessions to CouchDB, and names what stays behind',
  { timeout: 120_000 },
  async () => {
    const [disk, couch] = [diskOf('sqlite'), couchDisk()]
    const old = await start(disk, { rules: null })
    const _attachments = { f: { content_type: 'text/plain', data: btoa('hello') } }
    await old.ana.push(revision('x', 'a', { n: 1 }), revision('x', 'ab', { _attachments }))
    await old.ana.push(
      { revisions: [revision('x', 'z')], branch: true },
      revision('y', 'ab', { _deleted: true }),
    )
    await old.ana.push(revision('odd', ['sixteen letters!']))
    const login = { name: 'ana', password: 'ana', bearer: true }
    const { token } = await old.nobody.ok('POST', '/_session', login)
    await old.setAccount('eve', { _deleted: true })
    await old.admin.ok('PUT', '/db/_security', { members: { names: ['ana'] } })
    const before = await old.ana.pull()
    await old.gateway.close()

    const config = join(temporaryDirectory(), 'pouchline.config.json')
    writeFileSync(
      config,
      JSON.stringify({ ...disk.options, ...couch.options, databases: { db: {} } }),
    )
    const printed = []
    const move = () =>
      run(['move', '--config', config], { env: {}, print: (text) => printed.push(text) })
    await expect(move()).rejects.toThrow('db: "odd" was not copied')
    await expect(move()).rejects.toThrow('db: "odd" was not copied')
    expect(printed).toEqual(Array(2).fill('Accounts: 3\nDocuments in db: 2'))

    const { as, bo, nobody } = await start(couch, { rules: null, accounts: [] })
    const ana = as(`Bearer ${token}`)
    const after = await ana.pull({ cursor: before.cursor })
    expect(after).toMatchObject({
      reset: true,
      docs: expect.arrayContaining(before.docs.slice(0, 2)),
    })
    expect((await ana.call('GET', '/db/x/f')).text).toBe('hello')
    expect((await ana.ok('GET', '/db/x?rev=1-a')).n).toBe(1)
    expect((await bo.call('GET', '/db')).status).toBe(403)
    const signUp = { name: 'eve', password: 'a new password' }
    expect((await nobody.call('PUT', '/_users/org.couchdb.user:eve', signUp)).status).toBe(409)
  },
)
