import { expect, test } from './site.fixture.js'

declare const kit

async function tab(context, site, start = true) {
  const page = await context.newPage()
  await page.goto(site.page('e2e/storage/storage.page.ts'))
  await page.waitForFunction(() => 'kit' in globalThis)
  if (start) await page.evaluate(() => kit.start())
  return page
}

/** Ends the tab's process at once, with no chance to finish anything. */
async function kill(page) {
  const session = await page.context().newCDPSession(page)
  const crashed = page.waitForEvent('crash')
  session.send('Page.crash').catch(() => undefined)
  await crashed
}

/** Resolves when the tab stops at a `debugger` statement. */
async function stopped(page) {
  const session = await page.context().newCDPSession(page)
  await session.send('Debugger.enable')
  return { there: new Promise((resolve) => session.once('Debugger.paused', resolve)) }
}

const counted = (page) => page.evaluate(() => kit.bodyIn(kit.replica, 'n')?.n)
const opening = (page) => page.evaluate(() => kit.failureOf(kit.start()))

test('three tabs and a worker write at once and lose nothing', async ({ context, site }) => {
  const tabs = [await tab(context, site), await tab(context, site), await tab(context, site)]
  const started = tabs[0].waitForEvent('worker')
  await tabs[0].evaluate(async () => {
    kit.worker = new Worker('/e2e/storage/storage.page.ts', { type: 'module' })
    await new Promise((resolve) => (kit.worker.onmessage = resolve))
  })
  const all = [...tabs, await started]
  await Promise.all(all.map((each) => each.evaluate(() => kit.count(150))))
  for (const each of all) await expect.poll(() => counted(each)).toBe(600)
})

test('a tab killed in a write keeps every awaited edit', async ({ context, site }) => {
  const page = await tab(context, site)
  await page.evaluate(() => kit.count(30))
  const { there } = await stopped(page)
  await page.evaluate(() => {
    const { put } = IDBObjectStore.prototype
    let puts = 0
    IDBObjectStore.prototype.put = function (...args) {
      if (++puts === 2) new Function('debugger')()
      return put.apply(this, args)
    }
    setTimeout(() => kit.fill(1000))
  })
  await there
  await kill(page)
  const next = await tab(context, site)
  expect(await next.evaluate(() => kit.replica.entries.size)).toBe(1)
  await next.evaluate(() => kit.count(1))
  expect(await counted(next)).toBe(31)
})

test('a tab killed in a compaction leaves it to the next', async ({ context, site }) => {
  const page = await tab(context, site)
  await page.evaluate(() => kit.fill(5000))
  const { there } = await stopped(page)
  await page.evaluate(async () => {
    await kit.replica.write((tx) => kit.edit(tx, 'secret', {}))
    await kit.replica.write((tx) => tx.purge('secret'))
    const { put } = IDBObjectStore.prototype
    let puts = 0
    IDBObjectStore.prototype.put = function (...args) {
      if (++puts === 3) new Function('debugger')()
      return put.apply(this, args)
    }
  })
  await there
  await kill(page)
  const next = await tab(context, site)
  expect(await next.evaluate(() => kit.replica.entries.size)).toBe(5000)
  const holdsSecret = () => next.evaluate(async () => (await kit.storedText()).includes('secret'))
  await expect.poll(holdsSecret).toBe(false)
})

test('a full quota fails the write that does not fit, and no other', async ({ profile, site }) => {
  const page = await tab(profile, site, false)
  const session = await profile.newCDPSession(page)
  const { origin } = new URL(site.blank)
  await session.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: 1_000_000 })
  const failures = await page.evaluate(async () => {
    await kit.start()
    const noise = Array.from({ length: 400_000 }, Math.random)
    const writes = [{}, { noise }, {}].map((fields, n) =>
      kit.replica.write((tx) => kit.edit(tx, `d${n}`, fields)),
    )
    return Promise.all(writes.map(kit.failureOf))
  })
  expect(failures).toEqual(['none', 'storage_full', 'none'])
  const next = await tab(profile, site)
  expect(await next.evaluate(() => [...kit.replica.entries.keys()])).toEqual(['d0', 'd2'])
  expect((await next.evaluate(() => kit.storageUsage())).usage).toBeGreaterThan(0)
})

test('a closed connection is opened again', async ({ context, site }) => {
  const page = await tab(context, site)
  await page.evaluate(async () => {
    const { transaction } = IDBDatabase.prototype
    IDBDatabase.prototype.transaction = function (...args) {
      IDBDatabase.prototype.transaction = transaction
      this.close()
      return transaction.apply(this, args)
    }
    await kit.count(3)
  })
  expect(await counted(await tab(context, site))).toBe(3)
})

test('a tab is told when the browser clears its data', async ({ context, site }) => {
  const page = await tab(context, site)
  await page.evaluate(async () => {
    await kit.count(1)
    kit.replica.subscribe(
      () => {},
      (error) => (kit.heard = error.code),
    )
  })
  const session = await context.newCDPSession(page)
  const { origin } = new URL(site.blank)
  await session.send('Storage.clearDataForOrigin', { origin, storageTypes: 'indexeddb' })
  await expect.poll(() => page.evaluate(() => kit.heard)).toBe('storage_unavailable')
  expect(await opening(page)).toBe('none')
})

test('a damaged page is reported', async ({ context, site }) => {
  const page = await tab(context, site)
  await page.evaluate(async () => {
    await kit.count(3)
    const stored = await kit.raw((pages) => pages.get(2))
    stored.bytes[20] ^= 1
    await kit.raw((pages) => pages.put(stored, 2))
  })
  expect(await opening(page)).toBe('storage_damaged')
})

test('an open tab gives way to a newer format, and refuses it', async ({ context, site }) => {
  const page = await tab(context, site)
  await page.evaluate(() => kit.raw((pages) => pages.count(), 2))
  expect(await page.evaluate(() => kit.failureOf(kit.count(1)))).toBe('storage_newer')
  expect(await opening(page)).toBe('storage_newer')
})

test('a stock PouchDB database is imported by name, and only read', async ({ context, site }) => {
  const page = await tab(context, site, false)
  const found = await page.evaluate(async () => {
    const old = new kit.Pouch('old', { adapter: 'idb' })
    const { rev } = await old.putAttachment('a::1', 'file', new Blob(['hi']), 'text/plain')
    await old.putAttachment('a::1', 'empty', rev, new Blob([]), 'text/plain')
    await old.bulkDocs([{ _id: 'a::1', _rev: '1-rival', n: 1 }], { new_edits: false })
    await old.remove('gone', (await old.put({ _id: 'gone' })).rev)
    await old.bulkDocs(Array.from({ length: 600 }, (_, n) => ({ _id: `n${n}`, n })))
    const target = new kit.Pouch('new', { adapter: 'paged' })
    const { transaction } = IDBDatabase.prototype
    const modes = new Set()
    IDBDatabase.prototype.transaction = function (...args) {
      if (this.name === '_pouch_old') modes.add(args[1] ?? 'readonly')
      return transaction.apply(this, args)
    }
    const results = [await kit.importPouch('old', target), await kit.importPouch('old', target)]
    const used = [...modes]
    const options = { open_revs: 'all', revs: true, attachments: true }
    const leavesIn = async (db) =>
      (await Promise.all(['a::1', 'gone', 'n599'].map((id) => db.get(id, options))))
        .flat()
        .sort((a, b) => a.ok._rev.localeCompare(b.ok._rev))
    return { results, used, ours: await leavesIn(target), theirs: await leavesIn(old) }
  })
  expect(found.results).toEqual([
    { documents: 602, revisions: 603 },
    { documents: 0, revisions: 0 },
  ])
  expect(found.used).toEqual(['readonly'])
  expect(found.ours).toEqual(found.theirs)
})

test('two tabs share a replica in a stock PouchDB instance', async ({ context, site }) => {
  const tabs = [await tab(context, site, false), await tab(context, site, false)]
  const run = async () => {
    kit.replica = await kit.open((kit.db = new kit.Pouch('app', { adapter: 'idb' })))
    await kit.count(10)
  }
  await Promise.all(tabs.map((each) => each.evaluate(run)))
  for (const each of tabs) await expect.poll(() => counted(each)).toBe(20)
  expect(await tabs[0].evaluate(() => kit.db.get('n'))).toMatchObject({ n: 20 })
})
