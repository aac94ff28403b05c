import { expect, test } from './site.fixture.js'

declare const kit

async function visit(page, site) {
  await page.goto(site.page('e2e/storage/database.page.ts'))
  await page.waitForFunction(() => 'kit' in globalThis)
}

test('a full quota rejects the edit and rolls it back, and usage is known', async ({
  profile,
  site,
}) => {
  const page = await profile.newPage()
  await visit(page, site)
  const session = await profile.newCDPSession(page)
  const { origin } = new URL(site.blank)
  await session.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: 1_000_000 })
  const found = await page.evaluate(async () => {
    const db = kit.createDatabase({ name: 'full' })
    await db.put({ _id: 'a', title: 'Small' })
    const titles = []
    const title = db.doc('a').select(({ doc }) => doc.title)
    title.subscribe((text) => titles.push(text))
    const noise = Array.from({ length: 300_000 }, Math.random)
    const edit = db.put({ _id: 'a', title: 'Huge', noise })
    const codes = await Promise.all([edit, edit.synced].map((end) => end.catch(({ code }) => code)))
    await db.put({ _id: 'b', title: 'After' })
    return { titles, codes, usage: await db.usage() }
  })
  expect(found.titles).toEqual(['Small', 'Huge', 'Small'])
  expect(found.codes).toEqual(['storage_full', 'storage_full'])
  expect(found.usage.usage).toBeGreaterThan(0)
  expect(found.usage.quota).toBeGreaterThan(found.usage.usage)
  await visit(page, site)
  const { docs } = await page.evaluate(() => kit.createDatabase({ name: 'full' }).bulk().ready)
  expect(docs.map((doc) => doc.title)).toEqual(['Small', 'After'])
})

test("an imported database's unsent edits reach the server", async ({
  page,
  site,
  startGateway,
}) => {
  const { url } = await startGateway({ databases: { db: { anonymous: 'write' } } })
  await visit(page, site)
  const found = await page.evaluate(async (remote) => {
    const [old, server] = [new kit.Pouch('old', { adapter: 'idb' }), new kit.Pouch(remote)]
    const edit = async (db, id, fields) => db.put({ ...(await db.get(id)), ...fields })
    await old.bulkDocs(['both', 'edited', 'removed', 'same'].map((_id) => ({ _id })))
    await old.replicate.to(server)
    await edit(old, 'edited', { n: 1 })
    await edit(old, 'both', { mine: true })
    await edit(server, 'both', { theirs: true })
    await old.remove(await old.get('removed'))
    await old.putAttachment('new', 'file', new Blob(['hi']), 'text/plain')
    const db = kit.createDatabase({ name: 'new', remote })
    const result = await db.importPouch('old')
    await db.sync.settled()
    const { rows } = await server.allDocs({ include_docs: true, conflicts: true })
    return {
      result,
      pending: db.sync.status.value.pending,
      served: rows.map((row) => row.doc),
      held: (await db.bulk().ready).docs,
      text: await (await server.getAttachment('new', 'file')).text(),
      old: await old.get('edited'),
    }
  }, `${url}/db`)
  expect(found.served).toMatchObject([
    { _id: 'both', mine: true, theirs: true },
    found.old,
    { _id: 'new' },
    { _id: 'same' },
  ])
  expect(found).toMatchObject({ pending: 0, text: 'hi', held: found.served })
})

test("sync, rollback and eviction work in PouchDB's indexeddb adapter", async ({
  page,
  site,
  startGateway,
}) => {
  const rules = {
    channels: (doc) => [doc.hidden ? 'secret' : 'public'],
    write: ({ doc }) => !doc.bad || 'Bad',
  }
  const { url } = await startGateway({ databases: { db: { rules, anonymous: 'write' } } })
  await visit(page, site)
  const found = await page.evaluate(async (remote) => {
    const storage = new kit.Pouch('app', { adapter: 'indexeddb' })
    const db = kit.createDatabase({ name: 'one', remote, storage })
    const other = kit.createDatabase({ name: 'two', remote })
    await db.put({ _id: 'kept', n: 1 }).synced
    await other.put({ _id: 'lost' }).synced
    await db.sync.settled()
    const before = (await storage.allDocs()).rows.map((row) => row.id)
    const refusal = await db.put({ _id: 'kept', bad: true }).synced.catch(({ code }) => code)
    await other.put({ _id: 'lost', hidden: true }).synced
    await db.sync.settled()
    await db.close()
    const { results } = await storage.changes({ include_docs: true, conflicts: true })
    return { before, refusal, stored: results.map((change) => change.doc) }
  }, `${url}/db`)
  const kept = { _id: 'kept', _rev: expect.stringMatching(/^1-/), n: 1 }
  expect(found).toEqual({ before: ['kept', 'lost'], refusal: 'forbidden', stored: [kept] })
  await visit(page, site)
  const reopened = await page.evaluate(async () => {
    const storage = new kit.Pouch('app', { adapter: 'indexeddb' })
    const db = kit.createDatabase({ name: 'one', storage })
    return { ...(await db.bulk().ready), ...(await db.rejections.ready) }
  })
  expect(reopened).toMatchObject({ docs: [kept], pending: false, items: [{ reason: 'Bad' }] })
})
