import { fork } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { build } from 'vite'
import { root, sourceAliases } from '../scripts/manifest.js'
import { todo } from './page/todos.js'

const BATCH = 5000

/** The user of the scoped databases, who may read this many documents in each. */
export const READER = { username: 'ana', password: 'benchmark' }
export const READER_DOCS = 100
export const SCOPED_SIZES = [1000, 100_000]

/** The size of the database that devices edit. */
export const LIVE_SIZE = 1000

/** Starts the gateway on SQLite. Each database is filled when its URL is first asked for. */
export async function startServer(folder, sizes) {
  await build({
    root,
    configFile: false,
    logLevel: 'error',
    resolve: { alias: sourceAliases },
    build: { ssr: join(root, 'bench/sync-server.js'), outDir: folder },
  })
  const admin = randomUUID()
  const open = [...sizes.map((size) => `all-${size}`), `live-${LIVE_SIZE}`]
  const scoped = SCOPED_SIZES.map((size) => `scoped-${size}`)
  const settings = JSON.stringify({ data: join(folder, 'data'), open, scoped, admin })
  const child = fork(join(folder, 'sync-server.js'), [settings], { execArgv: [] })
  const exited = once(child, 'exit')
  const [base] = await Promise.race([once(child, 'message'), exited])
  if (typeof base !== 'string') throw new Error('The gateway did not start. See the error above.')

  async function send(method, path, body) {
    const authorization = `Basic ${btoa(`admin:${admin}`)}`
    const headers = { authorization, 'content-type': 'application/json' }
    const response = await fetch(base + path, { method, headers, body: JSON.stringify(body) })
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`)
    await response.arrayBuffer()
  }

  const { username: name, password } = READER
  await send('PUT', `/_users/org.couchdb.user:${name}`, { name, password, type: 'user', roles: [] })
  const filled = new Set()
  return {
    /** @param {'all' | 'live' | 'scoped'} kind */
    async urlOf(kind, size) {
      const db = `${kind}-${size}`
      const isOwn = (n) => kind === 'scoped' && n % (size / READER_DOCS) === 0
      for (let from = 0; from < size && !filled.has(db); from += BATCH) {
        const numbers = Array.from({ length: Math.min(BATCH, size - from) }, (_, at) => from + at)
        const docs = numbers.map((n) => (isOwn(n) ? todo(n, name) : todo(n)))
        await send('POST', `/${db}/_bulk_docs`, { docs })
      }
      filled.add(db)
      return `${base}/${db}`
    },
    async close() {
      if (child.connected) child.disconnect()
      await exited
    },
  }
}
