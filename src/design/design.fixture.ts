import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { devNull, tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { createGateway } from 'pouchline/gateway'
import { onTestFinished } from 'vitest'

export const unique = (prefix) => `${prefix}-${randomUUID().slice(0, 8)}`

/** Writes files, by their paths. An object becomes JSON. */
export function writeFiles(root, files) {
  for (const [name, content] of Object.entries(files)) {
    const isText = typeof content === 'string' || content instanceof Uint8Array
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), isText ? content : JSON.stringify(content, null, 2))
  }
  return root
}

export function folderOf(files) {
  const root = mkdtempSync(join(tmpdir(), 'pouchline-'))
  onTestFinished(() => rmSync(root, { recursive: true, force: true }))
  return writeFiles(root, files)
}

/** A server, the writes that `options` have sent it, and a database name that is cleaned up. */
function serverAt(url, auth) {
  const call = async (method, path, body?, { username, password } = auth) => {
    const json = 'application/json'
    const authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`
    const headers = { 'content-type': json, accept: json, ...(username && { authorization }) }
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) })
    const text = await response.text()
    const isJson = response.headers.get('content-type')?.includes('json')
    return { status: response.status, body: isJson ? JSON.parse(text) : text }
  }
  const get = async (path) => (await call('GET', path)).body
  const writes = []
  const watched = (target, init) => {
    if (init.method !== 'GET') writes.push({ target, body: init.body })
    return fetch(target, init)
  }
  const db = unique('pouchline-design')
  onTestFinished(() => call('DELETE', `/${db}`))
  const removeAfter = (path) =>
    onTestFinished(async () => void (await call('DELETE', `${path}?rev=${(await get(path))._rev}`)))
  const options = { auth, env: {}, fetch: watched }
  return { url, auth, db, dbUrl: `${url}/${db}`, call, get, writes, options, removeAfter }
}

const ADMIN = { username: 'admin', password: 'p@ss/word:1' }

export async function startGateway() {
  const auth = { admins: { admin: ADMIN.password }, hashIterations: 1 }
  const gateway = await createGateway({ data: ':memory:', databases: {}, auth })
  onTestFinished(() => gateway.close())
  return serverAt((await gateway.listen({ port: 0 })).url, ADMIN)
}

const POUCH_ADMIN = { username: 'admin', password: 'admin-password' }
let pouchServer

async function listenAsPouchServer() {
  const { default: expressPouch } = await import('express-pouchdb')
  const { Stock } = await import('../storage/pouch.fixture.js')
  const routes = 'authentication authorization session security config show list update'.split(' ')
  const include = ['config-infrastructure', 'logging-infrastructure', 'validation']
  const app = expressPouch({
    mode: 'minimumForPouchDB',
    overrideMode: { include: [...include, ...routes.map((name) => `routes/${name}`)] },
    inMemoryConfig: true,
    logPath: devNull,
  })
  await new Promise((done) => app.couchConfig.set('admins', 'admin', POUCH_ADMIN.password, done))
  await app.setPouchDB(Stock.defaults({ adapter: 'memory' }))
  const server = app.listen(0, '127.0.0.1').unref()
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

async function usePouchServer() {
  return serverAt(await (pouchServer ??= listenAsPouchServer()), POUCH_ADMIN)
}

function useCouchDb() {
  const url = new URL(process.env.COUCHDB_URL)
  const [username, password] = [url.username, url.password].map(decodeURIComponent)
  return serverAt(url.origin, { username, password })
}

export const REAL_COUCHDB = process.env.COUCHDB_URL ? [['CouchDB', useCouchDb]] : []
export const PLAIN_SERVERS = [['express-pouchdb', usePouchServer], ...REAL_COUCHDB]
export const SERVERS = [['the gateway', startGateway], ...PLAIN_SERVERS]
