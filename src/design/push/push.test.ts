import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { push, watchAndPush } from 'pouchline/design'
import { describe, expect, it, onTestFinished } from 'vitest'
import { PLAIN_SERVERS, SERVERS, startGateway, unique } from '../design.fixture.js'
import { folderOf, writeFiles } from '../design.fixture.js'

const APP = {
  _id: '_design/a+b é',
  'views/v/map.js': 'function (doc) { emit(doc._id) }',
  '_attachments/docs/a #1.txt': 'Text that CouchDB compresses. '.repeat(20),
  '_attachments/logo.png': new Uint8Array([137, 0, 255]),
}
const APP_PATH = `_design/${encodeURIComponent('a+b é')}`

const changed = ({ changes }) =>
  changes.flatMap(({ action, target, fields = [] }) =>
    action === 'unchanged' ? [] : [action, target, ...fields].join(' '),
  )

describe.each(SERVERS)('%s', (_name, start) => {
  it('gets its database, and then only what changed', async () => {
    const { db, dbUrl, options, writes, get } = await start()
    const app = folderOf(APP)
    const created = [`create ${db}`, `create ${db}/${APP._id}`]
    expect(changed(await push(dbUrl, app, { ...options, dryRun: true }))).toEqual(created)
    expect(writes).toEqual([])
    expect(changed(await push(dbUrl, app, options))).toEqual(created)
    expect(changed(await push(dbUrl, app, options))).toEqual([])
    expect(writes).toHaveLength(2)

    writeFiles(app, { 'views/v/map.js': 'function (doc) { emit(1) }' })
    expect(changed(await push(dbUrl, app, options))).toEqual([`update ${db}/${APP._id} views.v`])
    expect(writes.at(-1).body).not.toContain('"data"')

    const text = APP['_attachments/docs/a #1.txt'].toUpperCase()
    writeFiles(app, { '_attachments/docs/a #1.txt': text })
    rmSync(join(app, '_attachments/logo.png'))
    await push(dbUrl, app, options)
    expect(await get(`/${db}/${APP_PATH}/docs/a%20%231.txt`)).toBe(text)
    expect(Object.keys((await get(`/${db}/${APP_PATH}`))._attachments)).toEqual(['docs/a #1.txt'])

    const gone = { _id: APP._id, _deleted: true }
    expect(changed(await push(dbUrl, gone, options))).toEqual([`delete ${db}/${APP._id}`])
    expect(changed(await push(dbUrl, gone, options))).toEqual([])
    expect(changed(await push(dbUrl, app, options))).toEqual([created[1]])
  })

  it('gets databases, security and users from a folder', async () => {
    const { url, db, options, get, call, removeAfter } = await start()
    const name = unique('zoë')
    const path = `/_users/org.couchdb.user:${encodeURIComponent(name)}`
    removeAfter(path)
    const security = { members: { roles: ['staff'] } }
    const root = folderOf({
      'README.md': 'Notes',
      [`${db}/_security.json`]: security,
      [`${db}/_design/app/shows/s.js`]: 'function () { return "" }',
      [`${db}/settings.json`]: { theme: 'dark' },
      [`_users/${name}.json`]: { roles: ['staff'], password: { $env: 'SECRET' } },
    })
    const apply = async (SECRET) => changed(await push(url, root, { ...options, env: { SECRET } }))
    const read = async (password) =>
      (await call('GET', `/${db}/settings`, undefined, { username: name, password })).body.theme
    await expect(apply()).rejects.toThrow('needs the environment variable SECRET')
    expect(await apply('first password')).toHaveLength(5)
    expect(await get(`/${db}/_security`)).toEqual(security)
    expect(await apply('first password')).toEqual([])

    await call('PUT', path, { ...(await get(path)), nickname: 'Z' })
    expect(await apply('other password')).toEqual([
      `update _users/org.couchdb.user:${name} password`,
    ])
    expect(await get(path)).toMatchObject({ nickname: 'Z' })
    expect(await read('other password')).toBe('dark')
  })
})

describe.each(PLAIN_SERVERS)('%s', (_name, start) => {
  it('gets its configuration, and an admin', async () => {
    const { url, options, call } = await start()
    const [section, username] = [unique('pouchline'), unique('admin')]
    const apply = async (values, password) => {
      const config = { admins: { [username]: password }, [section]: values }
      return changed(await push(url, folderOf({ '_config.json': config }), options))
    }
    onTestFinished(() => apply({ on: null, 'a b': null }, null))
    const admin = `_config/admins/${username}`
    expect(await apply({ on: true, 'a b': 'c' }, 'first password')).toEqual([
      `create _config/${section}/on`,
      `create _config/${section}/a b`,
      `create ${admin}`,
    ])
    const session = () =>
      call('GET', '/_session', undefined, { username, password: 'first password' })
    expect(await apply({ on: true, 'a b': 'c' }, 'first password')).toEqual([])
    await expect.poll(async () => (await session()).body.userCtx?.roles).toEqual(['_admin'])
    expect(await apply({ on: false, 'a b': null }, 'other password')).toEqual([
      `update _config/${section}/on`,
      `delete _config/${section}/a b`,
      `update ${admin}`,
    ])
  })
})

describe.each(PLAIN_SERVERS.slice(1))('%s', (_name, start) => {
  it('runs a pushed replication, which a second push leaves alone', async () => {
    const { url, db, dbUrl, auth, options, get, removeAfter } = await start()
    const copy = await start()
    const basic = { username: auth.username, password: { $env: 'SECRET' } }
    const [source, target] = [dbUrl, copy.dbUrl].map((at) => ({ url: at, auth: { basic } }))
    const root = folderOf({
      [`${db}/a.json`]: {},
      [`_replicator/${db}.json`]: { source, target, create_target: true },
    })
    removeAfter(`/_replicator/${db}`)
    const apply = () => push(url, root, { ...options, env: { SECRET: auth.password } })
    await apply()
    const state = async () => (await get(`/_replicator/${db}`))._replication_state
    await expect.poll(state, { timeout: 25_000, interval: 200 }).toBe('completed')
    expect(await get(`/${copy.db}/a`)).toMatchObject({ _id: 'a' })
    expect(changed(await apply())).toEqual([])
  })
})

it('writes over a document that changes during the push', async () => {
  const { db, dbUrl, options, call, get } = await startGateway()
  let isFirst = true
  const racing = async (url, init) => {
    if (init.method === 'PUT' && url.endsWith('/a') && isFirst) {
      isFirst = false
      await call('PUT', `/${db}/a`, { n: 0 })
    }
    return fetch(url, init)
  }
  await push(dbUrl, { _id: 'a', n: 1 }, { ...options, fetch: racing })
  expect(await get(`/${db}/a`)).toMatchObject({ n: 1, _rev: expect.stringMatching(/^2-/) })
})

it.each([
  ['map.js:1: Syntax error', { 'z/_design/a/views/v/map.js': 'function (' }],
  ['Give "admins" and "members"', { 'z/_security.json': { member: { names: ['ana'] } } }],
  ['Two sources give z/x', { 'z/x.json': {}, 'z/y.json': { _id: 'x' } }],
  ['"Zed" cannot name a database', { 'Zed/x.json': {} }],
  ["neither a database's folder", { 'views/v/map.js': 'function () {}' }],
  ['no configuration to set', { '_config.json': { log: { level: 'info' } } }],
  ['cannot hold _replicator', { '_replicator/r.json': {} }],
])('writes nothing when it finds: %s', async (words, files) => {
  const { url, options, writes } = await startGateway()
  const root = folderOf({ 'a/fine.json': {}, ...files })
  await expect(push(url, root, options)).rejects.toThrow(words)
  expect(writes).toEqual([])
})

it('keeps secrets out of errors, even when a server quotes them', async () => {
  const { url, options } = await startGateway()
  const quoting = async (target, init) =>
    init.method === 'GET'
      ? fetch(target, init)
      : Response.json({ error: 'forbidden', reason: init.body }, { status: 403 })
  const user = { password: 'hunter"22', note: { $env: 'A' }, home: 'http://ana:hunter33@home' }
  const quoted = folderOf({ '_users/ana.json': user })
  const broken = folderOf({ '_users/ana.json': '{ "password": hunter55 }' })
  for (const [root, words] of [
    [quoted, '"password":"***"'],
    [broken, 'ana.json:1'],
  ]) {
    const given = { ...options, fetch: quoting, env: { A: 'hunter44' } }
    const error = await push(url, root, given).catch((thrown) => thrown)
    expect(error.message).toContain(words)
    expect(`${error.stack} ${error.cause}`).not.toContain('hunter')
  }
})

it('pushes after each edit, also of an imported file, and outlasts a mistake', async () => {
  const { db, dbUrl, options, get } = await startGateway()
  const root = folderOf({
    'app/title': 'one',
    'doc.js': 'exports.n = require("./lib/n.js")',
    'lib/n.js': 'module.exports = 1',
  })
  const [stop, errors] = [new AbortController(), []]
  const sources = [join(root, 'app'), join(root, 'doc.js')]
  const onError = (error) => errors.push(error.message)
  const watching = watchAndPush(dbUrl, sources, { ...options, onError, signal: stop.signal })
  await expect.poll(() => get(`/${db}/doc`)).toMatchObject({ n: 1 })
  writeFiles(root, { 'lib/n.js': 'module.exports = (' })
  await expect.poll(() => errors.at(-1)).toContain('n.js:1: Syntax error')
  writeFiles(root, { 'lib/n.js': 'module.exports = 2' })
  await expect.poll(() => get(`/${db}/doc`)).toMatchObject({ n: 2 })
  writeFiles(root, { 'app/new/deep/file': 'two' })
  await expect.poll(() => get(`/${db}/app`)).toMatchObject({ new: { deep: { file: 'two' } } })
  stop.abort()
  await watching
})
