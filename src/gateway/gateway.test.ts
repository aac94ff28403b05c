import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Sqlite from 'better-sqlite3'
import { expect, it } from 'vitest'
import { createClient } from '../couch/index.js'
import { StorageError } from '../model/errors.js'
import { memoryBackend } from './backends/memory.js'
import { FILE_NAME } from './backends/sqlite-file.js'
import { basic, linesOf, start, temporaryDirectory } from './gateway.fixture.js'
import { createGateway } from './index.js'

it.each([
  [{ database: {} }, 'database'],
  [{ auth: { signup: true } }, 'auth.signup'],
  [{ auth: { admins: { root: undefined } } }, 'auth.admins.root'],
  [{ databases: { Todos: {} } }, 'databases.Todos'],
  [{ databases: { todos: { rules: { channel: () => [] } } } }, 'databases.todos.rules.channel'],
  [{ cors: { origins: ['https://app.example/'] } }, 'cors.origins'],
])('names the wrong setting in %j', async (options, path) => {
  await expect(createGateway({ data: ':memory:', ...options })).rejects.toMatchObject({
    code: 'invalid_option',
    path,
  })
})

it('refuses data that is newer or damaged', async () => {
  const [newer, damaged] = [temporaryDirectory(), temporaryDirectory()]
  new Sqlite(join(newer, FILE_NAME)).exec('PRAGMA user_version = 99').close()
  writeFileSync(join(damaged, FILE_NAME), 'not a database'.repeat(100))
  await expect(createGateway({ data: newer })).rejects.toMatchObject({ code: 'storage_newer' })
  await expect(createGateway({ data: damaged })).rejects.toMatchObject({ code: 'storage_damaged' })
})

it('answers a write that the disk refuses with 507, and reports it', async () => {
  const backend = memoryBackend()
  const full = new StorageError('storage_full', 'The disk is full.')
  const open = async (...args) => ({
    ...(await backend.open(...args)),
    commit: () => Promise.reject(full),
  })
  const { admin, errors } = await start({ options: { backend: { ...backend, open } } })
  expect((await admin.call('PUT', '/db/x', {})).status).toBe(507)
  expect(errors.splice(0)).toEqual([full])
})

it('names a taken port, and ends open feeds when it closes', async () => {
  const { gateway, ana } = await start()
  const { url, port } = await gateway.listen({ port: 0 })
  await expect(gateway.listen({ port })).rejects.toThrow(`Port ${port} is taken`)
  const headers = { authorization: basic('ana:ana') }
  const feed = linesOf(
    await fetch(`${url}/db/_changes?feed=continuous&heartbeat=60000`, { headers }),
  )
  await gateway.close()
  expect([await feed.next(), await feed.next()]).toMatchObject([{ pending: 0 }, undefined])
  expect((await ana.call('GET', '/db')).status).toBe(503)
})

it('refuses a body past the limit over HTTP, with or without its length', async () => {
  const { gateway } = await start(undefined, { limits: { requestBytes: 1000 } })
  const { url } = await gateway.listen({ port: 0 })
  const text = JSON.stringify({ text: 'x'.repeat(5000) })
  for (const body of [text, new Blob([text]).stream()]) {
    const options = {
      method: 'PUT',
      body,
      duplex: 'half',
      headers: { authorization: basic('ana:ana') },
    }
    expect((await fetch(`${url}/db/x`, options)).status).toBe(413)
  }
})

it('does not listen once it is closing', async () => {
  const { gateway } = await start()
  const refused = expect(gateway.listen({ port: 0 })).rejects.toThrow('This gateway is closed')
  await gateway.close()
  await refused
})

it('stands in for the global fetch', async () => {
  const { gateway } = await start(undefined, { rules: null })
  const auth = { username: 'ana', password: 'ana' }
  const db = createClient('http://gateway.test', { auth, fetch: gateway.fetch }).database('db')
  await db.put({ _id: 'a', n: 1 })
  const headers = { authorization: basic('ana:ana') }
  const url = new URL('http://gateway.test/db/a')
  for (const input of [url, new Request(url)]) {
    expect(await (await gateway.fetch(input, { headers })).json()).toMatchObject({ n: 1 })
  }
})

it.each(['/api/my sync', 'api/my%20sync/'])('serves under the prefix %s', async (prefix) => {
  const { gateway } = await start(undefined, { rules: null, trustedProxies: ['127.0.0.1'] })
  const root = 'http://gateway.test/api/my%20sync'
  const headers = { authorization: basic('ana:ana'), 'content-type': 'application/json' }
  const send = (path, method, body) =>
    gateway.fetch(new Request(root + path, { method, headers, body }), {
      prefix,
      address: '127.0.0.1',
    })
  expect(await (await send('')).json()).toMatchObject({ couchdb: 'Welcome' })
  expect((await send('/db/a', 'PUT', '{}')).headers.get('location')).toBe(`${root}/db/a`)
  expect((await send('/db/a')).status).toBe(200)
  expect((await send('db/a')).status).toBe(404)
  const session = await send('/_session', 'POST', '{"name":"ana","password":"ana"}')
  expect(session.headers.get('set-cookie')).toContain('Path=/api/my%20sync;')
})
