import { randomUUID } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { devNull } from 'node:os'
import { createGateway, memoryBackend } from 'pouchline/gateway'
import { expect, onTestFinished } from 'vitest'

const USERS = ['ana', 'bo', 'eve']
const LOCKED = 'This document is locked'
const VALIDATION = {
  _id: '_design/validation',
  validate_doc_update: `function (doc) { if (doc.locked) throw { forbidden: '${LOCKED}' } }`,
}

const unique = () => randomUUID().slice(0, 8)

function adminOf(url, pair) {
  const json = 'application/json'
  const headers = { authorization: `Basic ${btoa(pair)}`, 'content-type': json, accept: json }
  return async (method, path, body?) =>
    (await fetch(url() + path, { method, headers, body: body && JSON.stringify(body) })).json()
}

async function addUsers(admin, nameOf) {
  for (const user of USERS) {
    const body = { name: nameOf(user), password: user, type: 'user', roles: [] }
    const answer = await admin('PUT', `/_users/org.couchdb.user:${body.name}`, body)
    expect(answer).toMatchObject({ ok: true })
  }
}

/** A gateway. With `locks`, each kind of server refuses documents that are `locked`. */
export async function startGateway({ rules, locks, anonymous, auth, ...options } = {}) {
  if (locks) rules = { write: ({ doc }) => !doc.locked || LOCKED }
  const errors = []
  let backend = memoryBackend()
  let gateway
  const start = async () => {
    gateway = await createGateway({
      backend,
      databases: { db: { rules, anonymous } },
      auth: { admins: { admin: 'admin' }, signUp: true, hashIterations: 1, ...auth },
      onError: (error) => errors.push(error),
      ...options,
    })
    server.url = (await gateway.listen({ port: 0 })).url
  }
  const server = {
    url: '',
    database: 'db',
    nameOf: (user) => user,
    admin: adminOf(() => server.url, 'admin:admin'),
    async backUp() {
      const copy = backend.clone()
      return async () => {
        await gateway.close()
        backend = copy
        await start()
      }
    },
  }
  await start()
  onTestFinished(async () => {
    await gateway.close()
    expect(errors).toEqual([])
  })
  await addUsers(server.admin, server.nameOf)
  return server
}

/** A new database and new users on a server that speaks plain CouchDB. */
async function plainDatabase(url, pair, { locks }) {
  const admin = adminOf(() => url, pair)
  const database = `pouchline-test-${unique()}`
  const nameOf = (user) => `${user}-${database}`
  const create = async (docs) => {
    await admin('PUT', `/${database}`)
    await admin('PUT', `/${database}/_security`, { members: { names: USERS.map(nameOf) } })
    await admin('POST', `/${database}/_bulk_docs`, { docs, new_edits: false })
  }
  await create([])
  // Not for every test: under a validation function, express-pouchdb drops replicated updates.
  if (locks) await admin('PUT', `/${database}/${VALIDATION._id}`, VALIDATION)
  await addUsers(admin, nameOf)
  onTestFinished(async () => {
    await admin('DELETE', `/${database}`)
    for (const user of [...USERS, 'new']) {
      const path = `/_users/org.couchdb.user:${nameOf(user)}`
      const { _rev } = await admin('GET', path)
      if (_rev) await admin('DELETE', `${path}?rev=${_rev}`)
    }
  })
  async function backUp() {
    const { rows } = await admin('GET', `/${database}/_all_docs`)
    const read = ({ id }) => admin('GET', `/${database}/${id}?revs=true&attachments=true`)
    const docs = await Promise.all(rows.map(read))
    return async () => {
      await admin('DELETE', `/${database}`)
      await create(docs)
    }
  }
  return { url, database, nameOf, admin, backUp }
}

let pouchServer

/** One for each test file, since express-pouchdb changes the PouchDB constructor that it is given. */
async function listenAsPouchServer() {
  const load = async (name) => (await import(name)).default
  const [express, expressPouch] = [await load('express'), await load('express-pouchdb')]
  const { Stock } = await import('../storage/pouch.fixture.js')
  // express-pouchdb never ends a continuous feed, so their listeners pile up.
  EventEmitter.defaultMaxListeners = 0
  const routes = ['authentication', 'authorization', 'session', 'security']
  const include = ['config-infrastructure', 'logging-infrastructure', 'validation']
  const app = expressPouch({
    mode: 'minimumForPouchDB',
    overrideMode: { include: [...include, ...routes.map((name) => `routes/${name}`)] },
    inMemoryConfig: true,
    logPath: devNull,
  })
  await new Promise((resolve) => app.couchConfig.set('admins', 'admin', 'admin', resolve))
  await app.setPouchDB(Stock.defaults({ adapter: 'memory' }))
  // express-pouchdb takes a selector from the query alone, where CouchDB takes it from the body.
  const moveSelector = (request, _response, next) => {
    if (request.body.selector) request.query.selector = JSON.stringify(request.body.selector)
    next()
  }
  const outer = express().post('/:db/_changes', express.json(), moveSelector).use(app)
  const server = outer.listen(0, '127.0.0.1').unref()
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

async function startPouchServer(options) {
  return plainDatabase(await (pouchServer ??= listenAsPouchServer()), 'admin:admin', options)
}

function useCouchDb(options) {
  const { origin, username, password } = new URL(process.env.COUCHDB_URL)
  return plainDatabase(origin, decodeURIComponent(`${username}:${password}`), options)
}

/** Servers that are not ours. `COUCHDB_URL`, with an admin's name and password, adds a real one. */
export const PLAIN_SERVERS = [
  ['express-pouchdb', startPouchServer],
  ...(process.env.COUCHDB_URL ? [['CouchDB', useCouchDb]] : []),
]

export const SERVERS = [['the gateway', startGateway], ...PLAIN_SERVERS]
