import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import nano from 'nano'
import http from 'pouchdb-adapter-http'
import Core from 'pouchdb-core'
import find from 'pouchdb-find'
import { expect, it } from 'vitest'
import { diskOf, start, temporaryDirectory } from '../gateway.fixture.js'

async function serve() {
  const { gateway } = await start(diskOf('sqlite'), { rules: null })
  return (await gateway.listen({ port: 0 })).url.replace('//', '//admin:admin@')
}

it('works with nano', async () => {
  const server = nano(await serve())
  await server.db.create('books')
  expect(await server.db.list()).toContain('books')
  const db = server.use('books')
  const { rev } = await db.insert({ year: 1851 }, 'a/b c')
  await db.bulk({ docs: [{ _id: 'd', year: 1922 }] })
  await db.attachment.insert('a/b c', 'cover.txt', 'whale', 'text/plain', { rev })
  expect(String(await db.attachment.get('a/b c', 'cover.txt'))).toBe('whale')
  await db.multipart.insert({}, [{ name: 'f', data: 'bytes', content_type: 'text/plain' }], 'e')
  expect(String(await db.multipart.get('e'))).toContain('bytes')
  expect(await db.createIndex({ index: { fields: ['year'] } })).toMatchObject({ result: 'created' })
  const found = await db.find({ selector: { year: { $gt: 1900 } }, fields: ['_id'] })
  expect(found.docs).toEqual([{ _id: 'd' }])
  expect((await db.fetch({ keys: ['d'] })).rows[0].doc.year).toBe(1922)
  await db.destroy('d', JSON.parse((await db.head('d')).etag))
  const changes = []
  await new Promise((resolve, reject) => {
    const reader = db.changesReader.get({ since: '0', timeout: 1 })
    reader
      .on('change', ({ id }) => changes.push(id))
      .on('error', reject)
      .on('end', resolve)
  })
  expect(changes).toEqual(['a/b c', 'e', 'd'])
  expect(await db.compact()).toEqual({ ok: true })
  await server.db.destroy('books')
  await expect(db.info()).rejects.toMatchObject({ statusCode: 404 })
})

it("keeps nano's cookie session until it signs out", async () => {
  const server = nano((await serve()).replace('admin:admin@', ''))
  await server.auth('ana', 'ana')
  expect((await server.session()).userCtx.name).toBe('ana')
  await server.request({ method: 'DELETE', path: '_session' })
  expect((await server.session()).userCtx.name).toBeNull()
})

it("works with PouchDB's find plugin", async () => {
  const db = new (Core.plugin(http).plugin(find))(`${await serve()}/db`)
  await db.bulkDocs([{ n: 2 }, { n: 1 }, {}])
  await db.createIndex({ index: { fields: ['n'] } })
  expect(await db.createIndex({ index: { fields: ['n'] } })).toMatchObject({ result: 'exists' })
  const { docs } = await db.find({ selector: { n: { $gt: 0 } }, sort: ['n'], fields: ['n'] })
  expect(docs).toEqual([{ n: 1 }, { n: 2 }])
  await db.deleteIndex((await db.getIndexes()).indexes[1])
  expect((await db.getIndexes()).indexes).toHaveLength(1)
})

it('works with curl', async () => {
  const [url, directory] = [await serve(), temporaryDirectory()]
  const curl = async (path, ...args) => {
    const all = ['-sS', '--noproxy', '*', ...args, url + path]
    return (await promisify(execFile)('curl', all, { cwd: directory })).stdout
  }
  const bytes = randomBytes(3_000_000)
  writeFileSync(join(directory, 'sent'), bytes)
  const { rev } = JSON.parse(await curl('/db/x', '-X', 'PUT', '-d', '{"n":1}'))
  expect(await curl(`/db/x/file?rev=${rev}`, '-T', 'sent')).toContain('"ok":true')
  await curl('/db/x', '-X', 'COPY', '-H', 'Destination: y')
  await curl('/db/y/file', '-r', '200000-2500000', '-o', 'got')
  expect(readFileSync(join(directory, 'got')).equals(bytes.subarray(200_000, 2_500_001))).toBe(true)
  expect(await curl('/db/y/file', '-I')).toMatch(/content-length: 3000000/i)
  expect(await curl('/db/_changes?feed=continuous&timeout=1')).toMatch(/"id":"x".*\n.*"id":"y"/)
})

it('answers what scripts ask of a server, or names the route that it lacks', async () => {
  const { admin, ana } = await start()
  for (const name of ['b', 'a', 'c']) await admin.ok('PUT', `/${name}`)
  expect(await admin.ok('GET', '/_all_dbs?startkey="a"&skip=1&limit=2')).toEqual(['b', 'c'])
  expect(await admin.ok('GET', '/_all_dbs?descending=true&endkey="c"')).toEqual(['db', 'c'])
  expect((await admin.call('PUT', '/_users')).status).toBe(412)
  expect((await ana.call('PUT', '/_users')).status).toBe(401)
  await expect(admin.ok('GET', '/_active_tasks')).rejects.toThrow('not offer /_active_tasks')
  await expect(admin.ok('POST', '/db/_all_docs/queries', {})).rejects.toThrow('_all_docs/queries.')
})
