import { expect, onTestFinished, test, vi } from 'vitest'
import { revision } from '../storage/pouch.fixture.js'
import { handClock, idsIn, listening, many, reaches, watch, world } from './sync.fixture.js'

const HOUR = 3_600_000
const usualWaits = { retryMin: undefined, retryMax: undefined }
const attempts = (db) => db.proxy.log.filter(({ url }) => url === '/').length

/** Lets time pass in steps, until the device makes its next attempt. Gives the time that took. */
async function nextAttempt(db, runtime, step) {
  const [before, start] = [db.asked.length, runtime.now()]
  while (db.asked.length === before) {
    runtime.advance(step)
    await new Promise(setImmediate)
  }
  return runtime.now() - start
}

/** A device on a clock that stands still. `asked` has each request, from the moment it is made. */
async function timedDevice(device, remote = {}) {
  const [runtime, asked] = [handClock(), []]
  const record = (url, init) => (asked.push(url), fetch(url, init))
  const db = await device('ana', { runtime, remote: { ...usualWaits, fetch: record, ...remote } })
  return { db: Object.assign(db, { asked }), runtime }
}

test('a feed that goes silent is replaced within two heartbeats', async () => {
  const { device, write } = await world()
  const { db, runtime } = await timedDevice(device)
  await listening(db)
  await expect.poll(() => db.proxy.feeds()[0]?.received).toContain('cursor')
  const states = await watch(db.sync.status)
  db.proxy.stall()
  await write('a', {})
  expect(await nextAttempt(db, runtime, 500)).toBeLessThanOrEqual(20_000)
  await expect.poll(() => idsIn(db)).toEqual(['a'])
  expect(states.filter(({ error }) => error)).toEqual([])
})

test.each([
  ['a dropped socket', (exchange) => exchange.drop()],
  ['a 504 page', (exchange) => exchange.answer(504, '<h1>Gateway Timeout</h1>')],
])('a proxy that ends each long request with %s leaves the status calm', async (_how, cut) => {
  const { device, write } = await world()
  const db = await device('ana')
  let cuts = 0
  db.proxy.fault = (exchange) => {
    if (!exchange.feed) return
    exchange.forward({ buffered: true })
    setTimeout(() => exchange.open && !exchange.status && ++cuts && cut(exchange), 50)
  }
  const states = await watch(db.sync.status)
  for (const n of [1, 2, 3]) {
    await expect.poll(() => cuts).toBeGreaterThanOrEqual(n)
    await write('a', { n })
    await expect.poll(() => db.get('a')).toMatchObject({ n })
  }
  expect(states.filter(({ error }) => error)).toEqual([])
})

test('waits double up to their cap, with jitter, and the online event ends one', async () => {
  const page = new EventTarget()
  vi.stubGlobal('addEventListener', page.addEventListener.bind(page))
  onTestFinished(() => void vi.unstubAllGlobals())
  const { device } = await world()
  let online = false
  const asked = []
  const flaky = (url, init) => (online ? fetch(url, init) : Promise.reject(asked.push(url)))
  const { db, runtime } = await timedDevice(device, { fetch: flaky })
  const edit = db.put({ _id: 'a' })
  await reaches(db, { state: 'offline', pending: 1 })
  const waits = []
  for (let n = 0; n < 12; n++) waits.push(await nextAttempt({ asked }, runtime, 50))
  waits.forEach((wait, n) => {
    const ceiling = Math.min(250 * 2 ** n, 30_000)
    expect(wait).toBeGreaterThanOrEqual(ceiling / 2)
    expect(wait).toBeLessThanOrEqual(ceiling + 50)
  })
  expect(new Set(waits.slice(7)).size).toBeGreaterThan(1)

  online = true
  page.dispatchEvent(new Event('online'))
  await edit.synced
})

test('after an hour of sleep, a feed that died unnoticed is replaced at once', async () => {
  const { device, write } = await world()
  const { db, runtime } = await timedDevice(device)
  await listening(db)
  db.proxy.stall()
  await write('a', {})
  runtime.advance(HOUR)
  await expect.poll(() => idsIn(db)).toEqual(['a'])
})

test('a page that becomes visible tests its feed at once', async () => {
  const page = new EventTarget()
  vi.stubGlobal('addEventListener', page.addEventListener.bind(page))
  onTestFinished(() => void vi.unstubAllGlobals())
  const { device, write } = await world()
  const { db } = await timedDevice(device)
  await listening(db)
  db.proxy.stall()
  await write('a', {})
  page.dispatchEvent(new Event('visibilitychange'))
  await expect.poll(() => idsIn(db)).toEqual(['a'])
})

test.each([
  [502, '<h1>Bad Gateway</h1>', /502: an HTML page/],
  [404, '<h1>Not Found</h1>', /404: an HTML page/],
  [403, '<h1>Forbidden</h1>', /403: an HTML page/],
  [400, '<h1>Bad Request</h1>', /400: an HTML page/],
  [200, '<form>Sign in to the Wi-Fi</form>', /sign-in portal/],
  [200, { status: 'maintenance' }, /unexpected body/],
  [200, '', /empty body/],
  [404, { error: 'not_found', reason: 'no route' }, /404: no route/],
  [403, { error: 'forbidden', reason: 'Blocked by policy' }, /403: Blocked/],
])(
  'a proxy that answers %i with %j is retried, and nothing is lost',
  async (status, body, cause) => {
    const { device, write, serverIds } = await world()
    await write('held', {})
    const db = await device('ana')
    await listening(db)
    db.proxy.fault = (exchange) => exchange.answer(status, body)
    const edit = db.put({ _id: 'mine' })
    await expect.poll(() => db.sync.status.value.error?.message).toMatch(cause)
    for (const feed of db.proxy.feeds()) feed.drop()
    db.sync.resume()
    for (const count of [1, 2]) {
      await expect
        .poll(() => (db.sync.status.value.error && db.sync.resume(), attempts(db)))
        .toBeGreaterThan(count)
    }
    await expect.poll(() => db.sync.status.value.error?.message).toMatch(cause)
    expect(await idsIn(db)).toEqual(['held', 'mine'])

    db.proxy.fault = undefined
    db.proxy.forget()
    db.sync.resume()
    await edit.synced
    expect(await serverIds()).toEqual(['held', 'mine'])
    expect(db.rejections.value.items).toEqual([])
    expect(db.proxy.received()).not.toContain('held')
  },
)

test.each([
  ['a pull', 'isPull', () => '120'],
  ['a push', 'isPush', () => '120'],
  ['a push, with a date', 'isPush', (now) => new Date(now + 121_000).toUTCString()],
])('Retry-After on %s is obeyed, whatever wakes the device', async (_what, kind, header) => {
  const { device } = await world()
  const { db, runtime } = await timedDevice(device, { heartbeat: HOUR })
  const limited = { 'retry-after': header(runtime.now()) }
  db.proxy.fault = (exchange) => exchange[kind] && exchange.answer(429, '', limited)
  const edit = db.put({ _id: 'a' })
  await reaches(db, { state: 'error', error: { code: 'rate_limited' } })
  const start = runtime.now()
  let askedAfter
  db.proxy.fault = (exchange) => exchange[kind] && (askedAfter ??= runtime.now() - start)
  for (let n = 0; n < 7; n++) {
    db.sync.resume()
    await db.put({})
    await fetch(db.proxy.url)
    runtime.advance(17_000)
  }
  runtime.advance(3000)
  await edit.synced
  expect(askedAfter).toBeGreaterThanOrEqual(120_000)
})

test('a Retry-After date that the clock puts years ahead holds for an hour', async () => {
  const { device } = await world()
  const { db, runtime } = await timedDevice(device)
  const limited = { 'retry-after': new Date(runtime.now() + 20_000 * HOUR).toUTCString() }
  db.proxy.fault = (exchange) => exchange.answer(429, '', limited)
  await reaches(db, { error: { code: 'rate_limited' } })
  expect(await nextAttempt(db, runtime, HOUR / 4)).toBe(HOUR)
})

test('a base that cannot be fetched holds up no edit, and its merge is made later', async () => {
  const { device, server } = await world()
  const docs = ['x', 'y'].map((hash) => revision('a', 2, [hash, 'r'], { [hash]: 1 }))
  await server.admin('POST', '/db/_bulk_docs', { docs, new_edits: false })
  const db = await device('ana')
  db.proxy.fault = (exchange) => exchange.url.includes('?rev=') && exchange.answer(503)
  await reaches(db, { state: 'error' })
  await db.put({ _id: 'b' }).synced
  db.proxy.fault = undefined
  await db.sync.settled()
  expect(await db.get('a')).toMatchObject({ x: 1, y: 1 })
  expect(attempts(db)).toBe(1)
})

test.each([
  ['the greeting', ({ url }) => url === '/'],
  ['the sign-in', ({ url }) => url === '/_session'],
  ['a pull', ({ isPull }) => isPull],
  ['a push', ({ isPush }) => isPush],
])('%s that is never answered times out, and is made again', async (_what, matches) => {
  const { device } = await world()
  const { db, runtime } = await timedDevice(device)
  db.proxy.fault = (exchange) => matches(exchange) && exchange.hang()
  const edit = db.put({ _id: 'a' })
  await expect.poll(() => db.proxy.log.some(matches)).toBe(true)
  db.proxy.fault = undefined
  runtime.advance(31_000)
  await reaches(db, { state: 'offline', pending: 1, error: { code: 'timeout' } })
  runtime.advance(250)
  await edit.synced
})

test('the status tells live from offline, and counts pending documents across a reload', async () => {
  const { device } = await world()
  let db = await device('ana')
  await db.put({ _id: 'sent' }).synced
  await reaches(db, { state: 'live', pending: 0, lastSyncedAt: expect.any(Number) })
  db.proxy.offline()
  await reaches(db, { state: 'offline', error: { code: 'network' } })
  db.put({ _id: 'a' })
  db.update('a', (doc) => void (doc.n = 1))
  db.remove('sent')
  expect(db.sync.status.value.pending).toBe(2)

  db = await db.reopen()
  await reaches(db, { state: 'offline', pending: 2, lastSyncedAt: expect.any(Number) })
  const stop = new AbortController()
  const [abandoned, waiting] = [db.sync.settled({ signal: stop.signal }), db.sync.settled()]
  stop.abort(new Error('gave up'))
  await expect(abandoned).rejects.toThrow('gave up')
  db.proxy.online()
  await waiting
  expect(db.sync.status.value).toMatchObject({ state: 'live', pending: 0, error: undefined })
})

test('a long push shows its progress, and 200 stores share one connection', async () => {
  const { device } = await world()
  const db = await device('ana')
  await Promise.all(many(200, (n) => watch(db.doc(`doc${n}`))))
  const states = await watch(db.sync.status)
  db.batch(() => many(1200, (n) => db.put({ _id: `doc${n}` })))
  await listening(db)
  expect(states.map(({ progress }) => progress)).toContainEqual({ done: 1000, total: 1200 })
  await expect.poll(() => db.proxy.log.filter(({ open }) => open).length).toBe(1)
})
