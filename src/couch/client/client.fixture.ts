import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { devNull } from 'node:os'
import { createClient } from 'pouchline/couch'
import { createGateway } from 'pouchline/gateway'
import { afterAll, onTestFinished } from 'vitest'

export const unique = () => randomUUID().slice(0, 8)

/** Names that a URL, a header or an object's prototype could spoil. */
export const AWKWARD = [
  'a/b',
  'a+b c',
  '100%',
  '%2F',
  '?x=1&y#z',
  '.',
  '..',
  'a/../b',
  'Zoë 日本語 🙂',
  'constructor',
]

const closers = []
afterAll(() => Promise.all(closers.map((close) => close())))

function memoised(start) {
  let started
  return () => (started ??= start())
}

/** Serves on a free port of the loopback address, until the test file ends. */
export async function serve(handler) {
  const server = createServer({ keepAliveTimeout: 600_000 }, handler)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closers.push(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

const asAdmin = (url) => url.replace('//', '//admin:admin@')

async function gateway() {
  const auth = { admins: { admin: 'admin' }, hashIterations: 1 }
  const started = await createGateway({ data: ':memory:', databases: {}, auth })
  closers.push(() => started.close())
  return asAdmin((await started.listen({ port: 0 })).url)
}

async function expressPouchDB() {
  const require = createRequire(import.meta.url)
  const PouchDB = ['adapter-memory', 'mapreduce', 'replication']
    .reduce((Pouch, name) => Pouch.plugin(require(`pouchdb-${name}`)), require('pouchdb-core'))
    .defaults({ adapter: 'memory' })
  const exclude = [
    'compression',
    'disk-size',
    'replicator',
    'routes/fauxton',
    'routes/http-log',
    'validation',
  ]
  const app = require('express-pouchdb')({
    overrideMode: { exclude },
    inMemoryConfig: true,
    logPath: devNull,
  })
  await new Promise((resolve) => app.couchConfig.set('admins', 'admin', 'admin', resolve))
  await app.setPouchDB(PouchDB)
  return asAdmin(await serve(app))
}

export const GATEWAY = { name: 'the gateway', url: memoised(gateway) }
export const EXPRESS = { name: 'express-pouchdb', url: memoised(expressPouchDB) }
/** `COUCHDB_URL`, with an admin's name and password, adds a real server. */
export const REAL = process.env.COUCHDB_URL
  ? [{ name: 'CouchDB', url: async () => process.env.COUCHDB_URL }]
  : []
export const SERVERS = [GATEWAY, EXPRESS, ...REAL]

/** An admin's client, and a new database. `requests` lists what the client sends. */
export async function open(
  server,
  { create, name = `pouchline-test-${unique()}`, ...options } = {},
) {
  const requests = []
  const recording = (url, init) => {
    requests.push({ url, ...init })
    return (options.fetch ?? fetch)(url, init)
  }
  const url = await server.url()
  const couch = createClient(url, { ...options, fetch: recording })
  const [db, direct] = [couch.database(name), createClient(url)]
  await db.create(create)
  onTestFinished(async () => {
    const left = direct.database(name)
    if (await left.exists()) await left.destroy()
  })
  /** Another client of the same database. */
  const rival = direct.database(name)
  async function addUser(prefix = 'ana', fields = {}) {
    const login = { username: `${prefix}-${unique()}`, password: 'pass wörd: 1' }
    await couch.users.create({ ...login, ...fields })
    onTestFinished(async () => {
      if (await direct.users.get(login.username)) await direct.users.remove(login.username)
    })
    return login
  }
  return { couch, db, direct, rival, requests, addUser }
}

export const failure = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`It gave ${JSON.stringify(value)} and did not fail.`)),
    (error) => error,
  )

export const idsOf = async (listing) => (await listing.toArray()).map((row) => row.id ?? row._id)
