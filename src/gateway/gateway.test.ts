import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Sqlite from 'better-sqlite3'
import { expect, it } from 'vitest'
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
