import { randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { PLAIN_SERVERS, SERVERS, startGateway } from './servers.fixture.js'
import { handClock, list, listRules, many, onDisk, reaches } from './sync.fixture.js'
import { settle, todo, world } from './sync.fixture.js'

const lazy = { remote: { attachments: 'lazy' } }
const textOf = async (db, id, name) => (await db.getAttachment(id, name)).text()
const downloads = (db) => db.proxy.log.filter(({ isDownload }) => isDownload)
const uploaded = (db) => db.proxy.pushes().reduce((sum, { bytes }) => sum + bytes, 0)
const noise = (length) => randomBytes(length / 2).toString('hex')

const album = (count) => ({
  _attachments: Object.fromEntries(
    many(count, (n) => [`photo${n}`, { content_type: 'image/png', data: btoa(`bytes ${n}`) }]),
  ),
})

describe.each(SERVERS)('against %s', (_name, start) => {
  test('attachments made offline outlast a reload, reach another device, and can be removed', async () => {
    const { device, read } = await world(start)
    let ana = await device('ana')
    const bo = await device('bo')
    const files = { 'a/b "ü".txt': 'Some text', 2: '\r\n--\r\n', 1: 'one', empty: '' }
    ana.proxy.offline()
    ana.put({ _id: 'a' })
    for (const [name, text] of Object.entries(files)) {
      await ana.putAttachment('a', name, new Blob([text], { type: 'text/plain' }))
    }
    ana = await ana.reopen()
    expect(await textOf(ana, 'a', '1')).toBe('one')
    ana.proxy.online()
    await settle(ana, bo)

    bo.proxy.offline()
    for (const [name, text] of Object.entries(files)) expect(await textOf(bo, 'a', name)).toBe(text)
    expect((await bo.getAttachment('a', '1')).type).toBe('text/plain')
    await bo.removeAttachment('a', '1')
    bo.proxy.online()
    await settle(bo, ana)
    expect(Object.keys((await read('a'))._attachments)).toHaveLength(3)
    await expect(ana.getAttachment('a', '1')).rejects.toMatchObject({ code: 'not_found' })
  })

  test('a 5 MB attachment travels once, unencoded, whoever edits its document', async () => {
    const { device } = await world(start)
    const [ana, bo] = [await device('ana'), await device('bo', lazy)]
    const [name, text] = ['big "ü"/1.bin', noise(5_000_000)]
    ana.put({ _id: 'a', title: 'Old' })
    await ana.putAttachment('a', name, new Blob([text], { type: 'image/png' })).synced
    await settle(ana, bo)
    for (const db of [ana, bo]) db.proxy.offline()
    await ana.update('a', (doc) => void (doc.title = 'New'))
    await bo.update('a', (doc) => void (doc.done = true))
    for (const db of [ana, bo]) {
      db.proxy.online()
      await db.sync.settled()
    }
    await settle(ana, bo)
    expect(uploaded(ana) + uploaded(bo)).toBeLessThan(5_010_000)
    expect([...downloads(ana), ...downloads(bo)]).toEqual([])
    expect(await bo.get('a')).toMatchObject({ title: 'New', done: true })
    expect((await bo.getAttachment('a', name)).type).toBe('image/png')
    expect((await textOf(bo, 'a', name)) === text).toBe(true)
  })

  test('a refused edit keeps its large attachment for a retry', async () => {
    const { device } = await world(start, { locks: true })
    const db = await device('ana')
    db.sync.pause()
    db.put({ _id: 'a', locked: true })
    await db.putAttachment('a', 'file', new Blob([noise(3_100_000)]))
    db.sync.resume()
    await db.sync.settled()
    expect(db.rejections.value.items).toMatchObject([{ reason: 'This document is locked' }])
    db.sync.pause()
    await db.rejections.retry(db.rejections.value.items[0].key)
    expect((await db.getAttachment('a', 'file')).size).toBe(3_100_000)
  })

  test('lazy attachments come on first use, once each, and stay', async () => {
    const { device, write } = await world(start)
    await write('a', album(12))
    const db = await device('ana', lazy)
    await db.sync.settled()
    expect(downloads(db)).toEqual([])
    db.proxy.offline()
    await expect(db.getAttachment('a', 'photo0')).rejects.toMatchObject({ code: 'network' })
    db.proxy.online()

    let most = 0
    db.proxy.fault = () => (most = Math.max(most, downloads(db).filter((e) => e.open).length))
    const readAll = () => Promise.all(many(24, (n) => textOf(db, 'a', `photo${n % 12}`)))
    expect(await readAll()).toEqual(many(24, (n) => `bytes ${n % 12}`))
    expect(downloads(db)).toHaveLength(12)
    expect(most).toBeLessThanOrEqual(3)
    db.proxy.offline()
    expect(await readAll()).toHaveLength(24)
  })
})

test('attachments at their limit pass a request limit that their base64 or their sum exceeds', async () => {
  const limits = { attachmentBytes: 100_000, requestBytes: 128_000 }
  const { device, read } = await world(startGateway, { limits })
  const db = await device('ana')
  db.sync.pause()
  db.put({ _id: 'a' })
  for (const name of ['x', 'y', 'z']) await db.putAttachment('a', name, new Blob([noise(100_000)]))
  db.sync.resume()
  await db.sync.settled()
  expect(db.rejections.value.items).toEqual([])
  expect(Object.keys((await read('a'))._attachments)).toEqual(['x', 'y', 'z'])
})

test('30 photos added offline to one document go in several requests, each once', async () => {
  const { device, read } = await world(startGateway, { limits: { requestBytes: 4_500_000 } })
  const db = await device('ana')
  db.sync.pause()
  db.put({ _id: 'a' })
  await Promise.all(many(30, (n) => db.putAttachment('a', `${n}`, new Blob([noise(500_000)]))))
  db.sync.resume()
  await db.sync.settled()
  expect(Object.keys((await read('a'))._attachments)).toHaveLength(30)
  expect(uploaded(db)).toBeLessThan(15_200_000)
})

test('60 attachments under a rate limit: few at a time, after the wait, and none twice', async () => {
  const { device, write } = await world()
  await write('a', album(60))
  const runtime = handClock()
  const db = await device('ana', { runtime })
  let [most, allowed] = [0, 30]
  db.proxy.fault = (exchange) => {
    most = Math.max(most, downloads(db).filter(({ open }) => open).length)
    if (exchange.isDownload && allowed-- <= 0) exchange.answer(429, '', { 'retry-after': '60' })
  }
  await reaches(db, { state: 'error', error: { code: 'rate_limited' } })
  allowed = Infinity
  runtime.advance(60_000)
  await db.sync.settled()
  expect(most).toBeLessThanOrEqual(3)
  // The two that were under way when the limit struck may come again.
  expect(downloads(db).filter(({ status }) => status === 200).length).toBeLessThanOrEqual(62)
  db.proxy.offline()
  for (const n of many(60, Number)) expect(await textOf(db, 'a', `photo${n}`)).toBe(`bytes ${n}`)
})

test.each([
  ['an error', (exchange) => exchange.answer(500, 'Broken')],
  ['a page in its place', (exchange) => exchange.answer(200, '<h1>Sign in</h1>')],
  ['a dropped connection', (exchange) => exchange.drop()],
])('attachments that get %s hold up neither edits nor other attachments', async (_what, fail) => {
  const { device, write } = await world()
  await write('bad', album(4))
  const db = await device('ana')
  db.proxy.fault = (exchange) => exchange.url.includes('id=bad') && fail(exchange)
  await reaches(db, { error: expect.any(Error) })
  await write('good', { _attachments: { file: { data: btoa('fine') } } })
  await db.put({ _id: 'mine' }).synced
  await expect.poll(() => downloads(db).some(({ received }) => received === 'fine')).toBe(true)
  expect(db.proxy.log.filter(({ url }) => url === '/')).toHaveLength(1)

  db.proxy.fault = undefined
  await db.sync.settled()
  await reaches(db, { state: 'live', error: undefined })
  db.proxy.offline()
  expect(await textOf(db, 'bad', 'photo3')).toBe('bytes 3')
})

test('losing access takes attachments off the disk, and a lazy one is no longer served', async () => {
  const { device, write } = await world(startGateway, { rules: listRules })
  await write('shop', list('shop', 'ana', 'bo', 'eve'))
  await write('milk', todo('milk', 'shop', album(1)))
  const [bo, eve] = [await device('bo'), await device('eve', lazy)]
  await settle(bo, eve)
  const { digest } = (await bo.get('milk'))._attachments.photo0
  expect(await onDisk(bo, 'bo', [digest])).toContain('bytes 0')

  eve.sync.pause()
  await write('shop', { members: ['ana'] })
  await expect(eve.getAttachment('milk', 'photo0')).rejects.toMatchObject({ code: 'not_found' })
  await expect.poll(() => onDisk(bo, 'bo', [digest])).not.toContain('bytes 0')
})

test('a name that ends in half an emoji is refused, and sent if db.pouch stored it', async () => {
  const { device, read } = await world()
  const db = await device('ana')
  db.put({ _id: 'a' })
  const bytes = new Blob(['bytes'])
  await expect(db.putAttachment('a', 'cut\ud83d', bytes)).rejects.toThrow('whole characters')
  await db.pouch.putAttachment('a', 'cut\ud83d', (await db.get('a'))._rev, bytes, 'text/plain')
  await db.sync.settled()
  expect(Object.values((await read('a'))._attachments)).toMatchObject([{ length: 5 }])
})

test.each(PLAIN_SERVERS)(
  'against %s, a large attachment that validation calls unauthorized is rejected',
  async (_name, start) => {
    const { device } = await world(start)
    const db = await device('ana')
    const refusal = { error: 'unauthorized', reason: 'No files' }
    db.proxy.fault = (exchange) => exchange.method === 'PUT' && exchange.answer(401, refusal)
    await db.put({ _id: 'a' }).synced
    const edit = db.putAttachment('a', 'file', new Blob([new Uint8Array(3_100_000)]))
    await expect(edit.synced).rejects.toThrow('No files')
  },
)
