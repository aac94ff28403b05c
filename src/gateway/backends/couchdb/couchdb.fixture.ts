import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { onTestFinished } from 'vitest'

/** True when the tests run against the CouchDB that `COUCHDB_URL` names. */
export const REAL_COUCHDB = Boolean(process.env.COUCHDB_URL)

async function expressPouchDB() {
  const require = createRequire(import.meta.url)
  const PouchDB = require('pouchdb-core')
    .plugin(require('pouchdb-adapter-memory'))
    .plugin(require('pouchdb-mapreduce'))
    .defaults({ adapter: 'memory' })
  const overrideMode = { exclude: ['compression'] }
  const app = require('express-pouchdb')({ mode: 'minimumForPouchDB', overrideMode })
  await app.setPouchDB(PouchDB)
  return app
}

async function standIn() {
  let app
  const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) =>
    (await (app ??= expressPouchDB()))(request, response),
  )
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return `http://admin:admin@127.0.0.1:${server.address().port}`
}

export const COUCHDB_URL = process.env.COUCHDB_URL || (await standIn())

const { origin, username, password } = new URL(COUCHDB_URL)
const authorization = `Basic ${btoa(decodeURIComponent(`${username}:${password}`))}`

async function request(method, path, body?) {
  const headers = { authorization, accept: 'application/json', 'content-type': 'application/json' }
  const response = await fetch(origin + path, { method, headers, body: JSON.stringify(body) })
  return response.json()
}

/** Databases of the test's own on the server. `direct` reaches them past the gateway. */
export function couchDisk(options = {}) {
  const prefix = `pouchline-test-${randomBytes(6).toString('hex')}-`
  const direct = (method, path, body?) => request(method, `/${prefix}${path.slice(1)}`, body)
  const names = async () =>
    (await request('GET', '/_all_dbs'))
      .filter((name) => name.startsWith(prefix))
      .map((name) => `/${encodeURIComponent(name.slice(prefix.length))}`)
  if (REAL_COUCHDB) {
    onTestFinished(async () => {
      await Promise.all((await names()).map((name) => direct('DELETE', name)))
    })
  }

  /** As a snapshot of the server's disk would be, with the `_local` document too. */
  async function copy() {
    const backup = couchDisk(options)
    for (const name of await names()) {
      const { results } = await direct('GET', `${name}/_changes?style=all_docs`)
      const wanted = results.flatMap(({ id, changes }) => changes.map(({ rev }) => ({ id, rev })))
      const query = `${name}/_bulk_get?revs=true&attachments=true`
      const found = wanted.length > 0 ? (await direct('POST', query, { docs: wanted })).results : []
      const docs = found.flatMap(({ docs }) => docs.map(({ ok }) => ok))
      await backup.direct('PUT', name)
      await backup.direct('POST', `${name}/_bulk_docs`, { docs, new_edits: false })
      const { log } = await direct('GET', `${name}/_local/pouchline`)
      if (log) await backup.direct('PUT', `${name}/_local/pouchline`, { log })
    }
    // A sequence means nothing in another database, so the copy follows its own from the start.
    const state = await backup.direct('GET', '/pouchline$log$db/state')
    await backup.direct('PUT', '/pouchline$log$db/state', {
      ...state,
      state: { ...state.state, since: 0 },
    })
    return backup
  }
  return {
    options: { couchdb: { url: COUCHDB_URL, prefix, ...options } },
    direct,
    server: request,
    copy,
  }
}
