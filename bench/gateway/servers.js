import { fork } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { build } from 'vite'
import { root, sourceAliases } from '../../scripts/manifest.js'
import { clientOf } from './client.js'

const here = join(root, 'bench/gateway')

async function spawn(file, settings, execArgv = []) {
  const child = fork(file, [JSON.stringify(settings)], { execArgv })
  const exited = once(child, 'exit')
  const [base] = await Promise.race([once(child, 'message'), exited])
  if (typeof base !== 'string') throw new Error(`${file} did not start. See the error above.`)
  return {
    base,
    /** The most resident memory that the process has had, in MB. */
    async peak() {
      child.send('peak')
      return (await once(child, 'message'))[0] / 1e6
    },
    async close() {
      if (child.connected) child.disconnect()
      await exited
    },
  }
}

export async function buildGateway(folder) {
  await build({
    root,
    configFile: false,
    logLevel: 'error',
    resolve: { alias: sourceAliases },
    build: { ssr: join(here, 'serve-gateway.js'), outDir: join(folder, 'build') },
  })
}

/** On SQLite, with `accessRules()`. The data of a `name` outlives the process. */
export async function startGateway({ folder, profile }, name, databases) {
  const password = randomUUID()
  const settings = { data: join(folder, name), databases, admin: password }
  const flags = profile ? ['--cpu-prof', `--cpu-prof-dir=${join(folder, '..')}`] : []
  const server = await spawn(join(folder, 'build/serve-gateway.js'), settings, flags)
  const admin = await clientOf(server.base).signIn('admin', password)
  return {
    ...server,
    signIn: (user) => clientOf(server.base).signIn(user, 'benchmark'),
    addUser: (user) =>
      admin.send('PUT', `/_users/org.couchdb.user:${user}`, { name: user, password: 'benchmark' }),
  }
}

/** Each gives a client, and makes sure of empty databases with these names. */
export const CONTENDERS = {
  async Pouchline(context, databases) {
    const gateway = await startGateway(context, 'transfer', databases)
    await gateway.addUser('ana')
    return { client: await gateway.signIn('ana'), close: gateway.close }
  },
  async 'express-pouchdb'({ folder }, databases) {
    const data = join(folder, 'leveldb')
    const { base, close } = await spawn(join(here, 'serve-express-pouchdb.js'), { data })
    const client = clientOf(base)
    for (const name of databases) await client.send('PUT', `/${name}`)
    return { client, close }
  },
  async CouchDB({ couchdb }, databases) {
    const { origin, pathname, username, password } = new URL(couchdb)
    const visitor = clientOf(origin + pathname.replace(/\/$/, ''))
    const client = await visitor.signIn(decodeURIComponent(username), decodeURIComponent(password))
    for (const name of databases) await client.send('PUT', `/${name}`)
    const close = () => Promise.all(databases.map((name) => client.send('DELETE', `/${name}`)))
    return { client, close }
  },
}
