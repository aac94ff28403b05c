import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { build, preview } from 'vite'
import { createGateway } from '../src/gateway/index.js'
import { root, sourceAliases } from '../scripts/manifest.js'
import { expect, test } from './site.fixture.js'

declare const db

const PAGE = `<!doctype html><head><title>Notes</title><link rel="icon" href="data:,"></head>
  <script type="module">import { db } from './src/db'; window.db = db</script>`
const ADMIN = { authorization: `Basic ${btoa('admin:admin')}` }

let app, gateway, server, site, remote

const onServer = (id) => fetch(`${remote}/${id}`, { headers: ADMIN }).then((got) => got.json())

/** Builds the files that the manual shows. */
test.beforeAll(async () => {
  test.setTimeout(120_000)
  gateway = await createGateway({
    data: ':memory:',
    databases: { notes: {} },
    auth: { admins: { admin: 'admin' }, signUp: true, hashIterations: 1 },
  })
  remote = `${(await gateway.listen({ port: 0 })).url}/notes`
  await mkdir(join(root, '.cache'), { recursive: true })
  app = await mkdtemp(join(root, '.cache/pwa-'))
  await mkdir(join(app, 'src'))
  await writeFile(join(app, 'index.html'), PAGE)
  const manual = await readFile(join(root, 'docs/pwa.md'), 'utf8')
  for (const [, name, code] of manual.matchAll(/```ts\n\/\/ (\S+)\n(.*?)```/gs)) {
    await writeFile(join(app, name), code.replace('https://sync.example.com/notes', remote))
  }
  const config = { root: app, logLevel: 'error', resolve: { alias: sourceAliases } } as const
  await build(config)
  server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } })
  site = server.resolvedUrls.local[0]
})

test.afterAll(async () => {
  await Promise.all([server?.close(), gateway?.close()])
  await rm(app, { recursive: true, force: true })
})

async function visit(page, username) {
  await page.goto(site)
  await page.evaluate(async (username) => {
    await navigator.serviceWorker.ready
    await db.auth.signUp({ username, password: 'correct horse' })
    await db.sync.settled()
  }, username)
}

const registered = (page) =>
  page.evaluate(async () => (await navigator.serviceWorker.ready)['sync'].getTags())

test('the worker sends what the last tab left unsent', async ({ page, context }) => {
  await visit(page, 'ana')
  await page.evaluate(async () => {
    window.fetch = () => Promise.reject(new TypeError('This tab has no network'))
    await db.put({ _id: 'late', title: 'Sent with no tab' })
  })
  await expect.poll(() => registered(page)).toEqual(['pouchline'])
  expect(await onServer('late')).toMatchObject({ error: 'not_found' })
  await page.close()
  await expect.poll(() => onServer('late')).toMatchObject({ title: 'Sent with no tab' })

  const next = await context.newPage()
  await next.goto(site)
  await expect.poll(() => registered(next)).toEqual([])
  expect(await next.evaluate(() => db.sync.status.ready)).toMatchObject({ pending: 0 })
})

test('the worker leaves the database alone while a tab sends', async ({ page, context }) => {
  await visit(page, 'bo')
  const [worker] = context.serviceWorkers()
  await worker.evaluate(() => {
    const open = indexedDB.open.bind(indexedDB)
    Object.assign(self, { heard: [] })
    indexedDB.open = (...args) => (self['heard'].push('open'), open(...args))
    self.addEventListener('sync', () => self['heard'].push('sync'))
  })
  await page.evaluate(() => db.put({ _id: 'prompt' }).synced)
  await expect.poll(() => worker.evaluate(() => self['heard'])).toContain('sync')
  await expect.poll(() => registered(page)).toEqual([])
  expect(await worker.evaluate(() => self['heard'])).not.toContain('open')
})

test('the app loads, reads and edits offline, and syncs afterwards', async ({ page, context }) => {
  await visit(page, 'cy')
  await page.evaluate(() => db.put({ _id: 'kept', title: 'Before' }).synced)
  await context.setOffline(true)
  await page.goto(`${site}some/route`)
  await page.evaluate(() => db.update('kept', (doc) => void (doc.title += ' and after')))
  await context.setOffline(false)
  await expect.poll(() => onServer('kept')).toMatchObject({ title: 'Before and after' })
})
