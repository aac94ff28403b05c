import { expect, kill, login, shows, test } from './tabs/tabs.fixture.js'

declare const app

const put = (tab, doc) => tab.evaluate((given) => app.outcome(app.db.put(given)), doc)
const send = (tab, doc) => tab.evaluate((given) => app.outcome(app.db.put(given).synced), doc)
const settled = (tab) => tab.evaluate(() => app.outcome(app.db.sync.settled()))
const count = (tab) => tab.evaluate(() => app.state().ids.length)

test('eight tabs share one connection, and each has edits, status and rejections', async ({
  setting: { tab, proxy, admin },
}) => {
  const first = await tab('ana')
  const tabs = [first, ...(await Promise.all(Array.from({ length: 7 }, () => tab())))]
  const ids = tabs.map((_, n) => `from${n}`)
  const outcomes = await Promise.all(tabs.map((each, n) => send(each, { _id: ids[n] })))
  expect(new Set(outcomes)).toEqual(new Set(['done']))
  await admin('PUT', '/db/theirs', { _access: ['ana'] })
  expect(await send(tabs[7], { _id: 'no', locked: true })).toBe('forbidden')
  const all = { state: 'live', pending: 0, ids: [...ids, 'theirs'], rejected: ['Locked'] }
  for (const each of tabs) await shows(each, all)
  await expect.poll(() => proxy.log.filter(({ open }) => open).length).toBe(1)

  proxy.offline()
  await put(tabs[3], { _id: 'offline' })
  await tabs[4].evaluate(() => app.db.rejections.discard(app.db.rejections.value.items[0].key))
  for (const each of tabs) {
    await shows(each, { state: 'offline', pending: 1, error: 'network', rejected: [] })
  }
  await tabs[5].evaluate(() => app.db.sync.pause())
  await shows(tabs[6], { state: 'paused' })
  proxy.online()
  await tabs[6].evaluate(() => {
    app.db.sync.setFilter({ docIds: ['offline'] })
    app.db.sync.resume()
    return app.db.sync.settled()
  })
  expect(await tabs[6].evaluate(() => app.state())).toMatchObject({ pending: 0, ids: ['offline'] })
})

test('when the leader is closed, another tab sends its edits', async ({ setting }) => {
  const { tab, proxy, serverIds } = setting
  const [leader, follower] = [await tab('ana'), await tab()]
  proxy.fault = (exchange) => exchange.isPush && exchange.hang()
  await put(leader, { _id: 'a' })
  const waiting = settled(follower)
  await expect.poll(() => proxy.pushes().length).toBe(1)
  proxy.fault = undefined
  await leader.close()
  expect(await waiting).toBe('done')
  expect(await serverIds()).toEqual(['a'])
})

test('a frozen leader is replaced, and follows when it thaws', async ({ setting, context }) => {
  const { tab, proxy, serverIds } = setting
  const [leader, follower] = [await tab('ana'), await tab()]
  await shows(follower, { state: 'live' })
  const session = await context.newCDPSession(leader)
  await session.send('Debugger.enable')
  const frozen = new Promise((resolve) => session.once('Debugger.paused', resolve))
  await leader.evaluate(() => void setTimeout(new Function('debugger')))
  await frozen
  expect(await send(follower, { _id: 'a' })).toBe('done')

  await session.send('Debugger.resume')
  expect(await send(leader, { _id: 'b' })).toBe('done')
  for (const each of [leader, follower]) await shows(each, { state: 'live', ids: ['a', 'b'] })
  expect(await serverIds()).toEqual(['a', 'b'])
  await expect.poll(() => proxy.log.filter(({ open }) => open).length).toBe(1)
})

test("a worker's edit shows in the page, and is synced", async ({ setting }) => {
  const { tab, remote, serverIds } = setting
  const page = await tab('ana')
  const started = page.waitForEvent('worker')
  await page.evaluate(async () => {
    app.worker = new Worker('/app.js', { type: 'module' })
    await new Promise((resolve) => (app.worker.onmessage = resolve))
  })
  const worker = await started
  await worker.evaluate((options) => app.start(options), remote)
  expect(await send(worker, { _id: 'a' })).toBe('done')
  await shows(page, { ids: ['a'], pending: 0 })
  expect(await serverIds()).toEqual(['a'])
})

test('a tab killed in a pull skips nothing, and does not start over', async ({ setting }) => {
  const { tab, proxy, admin } = setting
  const page = await tab('ana')
  await page.evaluate(() => app.db.sync.pause())
  const docs = Array.from({ length: 4100 }, (_, n) => ({ _id: `doc${n}`, _access: ['ana'] }))
  await admin('POST', '/db/_bulk_docs', { docs })
  let pulls = 0
  proxy.fault = (exchange) => exchange.isPull && ++pulls > 2 && exchange.hang()
  await page.evaluate(() => app.db.sync.resume())
  await expect.poll(() => count(page)).toBeGreaterThan(0)
  await kill(page)

  proxy.fault = undefined
  proxy.forget()
  const next = await tab()
  await settled(next)
  expect(await count(next)).toBe(4100)
  expect(proxy.received()).not.toContain('"doc0"')
})

test('a tab killed in a push loses no edit, and makes none twice', async ({ setting }) => {
  const { tab, proxy, admin, serverIds } = setting
  const page = await tab('ana')
  const stored = new Promise((instead) => {
    proxy.stall()
    proxy.fault = (exchange) =>
      exchange.isPush ? exchange.forward({ instead }) : exchange.feed && exchange.hang()
  })
  await page.evaluate(() =>
    app.db.batch(() => Array.from({ length: 1100 }, (_, n) => app.db.put({ _id: `doc${n}` }))),
  )
  await stored
  await kill(page)
  expect(await serverIds()).toHaveLength(1000)

  proxy.fault = undefined
  const next = await tab()
  await settled(next)
  await shows(next, { pending: 0, rejected: [] })
  const { results } = await admin('GET', '/db/_changes?style=all_docs')
  const generations = results.flatMap(({ changes }) => changes.map(({ rev }) => parseInt(rev)))
  expect(generations).toEqual(Array(1100).fill(1))
})

test('after the site storage is cleared, the next start pulls everything', async ({
  setting: { tab },
  context,
  origin,
}) => {
  await context.addInitScript(() => {
    if (isSecureContext)
      StorageManager.prototype.persist = async () => (globalThis.askedToPersist = true)
  })
  const page = await tab('ana')
  await send(page, { _id: 'a' })
  expect(await page.evaluate(() => globalThis.askedToPersist)).toBe(true)
  const session = await context.newCDPSession(page)
  await session.send('Storage.clearDataForOrigin', { origin, storageTypes: 'all' })
  await shows(page, { state: 'error', error: 'storage_unavailable' })
  expect(await put(page, { _id: 'b' })).toBe('storage_unavailable')
  await shows(await tab('ana'), { state: 'live', ids: ['a'] })
})

test("a second user sees nothing of the first's in any tab, and sends none of it", async ({
  setting: { tab, proxy, serverIds },
}) => {
  const tabs = [await tab('ana'), await tab()]
  await send(tabs[0], { _id: 'diary' })
  proxy.fault = (exchange) => exchange.isPush && exchange.drop()
  const unsent = send(tabs[0], { _id: 'unsent' })
  await shows(tabs[1], { pending: 1 })
  await tabs[1].evaluate((given) => app.db.auth.signIn(given), login('bo'))
  for (const each of tabs) await shows(each, { user: 'bo', state: 'live', pending: 0, ids: [] })
  proxy.fault = undefined
  const late = await tab()
  await send(late, { _id: 'own' })
  expect(await late.evaluate(() => [...app.seen])).toEqual(['own'])
  expect(await serverIds()).toEqual(['diary', 'own'])

  await late.evaluate((given) => app.db.auth.signIn(given), login('ana'))
  expect(await unsent).toBe('done')
  for (const each of tabs) await shows(each, { user: 'ana', ids: ['diary', 'unsent'] })
})

test('a wipe empties the disk and the other tabs, which go on working', async ({ setting }) => {
  const { tab, proxy } = setting
  const tabs = [await tab('ana'), await tab(), await tab()]
  await send(tabs[0], { _id: 'diary', text: 'Secret' })
  proxy.fault = (exchange) => exchange.isPush && exchange.drop()
  const unsent = send(tabs[1], { _id: 'unsent' })
  await shows(tabs[1], { pending: 1 })
  await tabs[1].evaluate(() => app.db.history('unsent'))
  const signOut = (options) => tabs[2].evaluate((o) => app.outcome(app.db.auth.signOut(o)), options)
  expect(await signOut({ wipe: true })).toBe('unsent_edits')
  expect(await tabs[2].evaluate(() => app.stored())).toContain('Secret')

  expect(await signOut({ wipe: true, force: true })).toBe('done')
  expect(await unsent).toBe('closed')
  for (const each of tabs) await shows(each, { user: null, ids: [], state: 'unauthorized' })
  expect(await tabs[2].evaluate(() => app.stored())).not.toMatch(/Secret|diary|@ana/)

  proxy.fault = undefined
  await put(tabs[0], { _id: 'guest' })
  await tabs[1].evaluate((given) => app.db.auth.signIn(given), login('ana'))
  for (const each of tabs) {
    await shows(each, { user: 'ana', state: 'live', pending: 0, ids: ['diary', 'guest'] })
  }
})

test('an attachment goes up from a page, and comes back after a wipe', async ({
  setting: { tab },
}) => {
  const page = await tab('ana')
  const same = await page.evaluate(async (given) => {
    const bytes = Uint8Array.from({ length: 2_000_000 }, (_, n) => n % 251)
    app.db.put({ _id: 'a' })
    await app.db.putAttachment('a', 'photo', new File([bytes], 'p', { type: 'image/png' })).synced
    await app.db.auth.signOut({ wipe: true })
    await app.db.auth.signIn(given)
    await app.db.sync.settled()
    const back = new Uint8Array(await (await app.db.getAttachment('a', 'photo')).arrayBuffer())
    return back.length === bytes.length && back.every((byte, n) => byte === bytes[n])
  }, login('ana'))
  expect(same).toBe(true)
})
