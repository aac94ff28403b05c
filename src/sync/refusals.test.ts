import { text, threeWay } from 'pouchline'
import { expect, test } from 'vitest'
import { startGateway } from './servers.fixture.js'
import { idsIn, list, listening, listRules, many } from './sync.fixture.js'
import { reaches, settle, todo, world } from './sync.fixture.js'

const shared = { rules: listRules }
const rejected = (db) => db.rejections.value.items

test('a session that expires holds three edits, and a sign-in sends them', async () => {
  let skew = 0
  const options = { auth: { sessionSeconds: 3600 }, now: () => Date.now() + skew }
  const { device, login, serverIds } = await world(startGateway, options)
  const db = await device(null)
  await db.auth.signIn(login('ana'))
  await db.sync.settled()
  skew = 3_601_000
  const edits = ['a', 'b', 'c'].map((_id) => db.put({ _id }))
  await reaches(db, { state: 'unauthorized', pending: 3 })
  expect(db.auth.session.value.user.name).toBe('ana')
  await db.auth.signIn(login('ana'))
  await Promise.all(edits.map(({ synced }) => synced))
  expect(await serverIds()).toEqual(['a', 'b', 'c'])
  expect(rejected(db)).toEqual([])
})

test('a rejection outlasts a reload, and retry works once the edit is allowed', async () => {
  const { device, write, read } = await world(startGateway, shared)
  await write('shop', list('shop', 'ana'))
  let db = await device('bo', { rules: undefined })
  db.put(todo('milk', 'shop', { title: 'Milk' }))
  db.put(todo('tea', 'shop'))
  await db.sync.settled()
  db = await db.reopen()
  const { items } = await db.rejections.ready
  expect(items).toMatchObject([
    { id: 'milk', doc: { title: 'Milk' }, reason: 'Not a member of this list' },
    { id: 'tea', at: expect.any(Number) },
  ])
  expect(await idsIn(db)).toEqual([])

  await db.rejections.discard(items[1].key)
  await expect(db.rejections.retry(items[1].key)).rejects.toMatchObject({ code: 'not_found' })
  await expect(db.rejections.retry(items[0].key).synced).rejects.toThrow('Not a member')
  expect(rejected(db)).toMatchObject([{ id: 'milk' }])

  await write('shop', { members: ['ana', 'bo'] })
  await db.rejections.retry(rejected(db)[0].key).synced
  expect(await read('milk')).toMatchObject({ title: 'Milk' })
  expect((await (await db.reopen()).rejections.ready).items).toEqual([])
})

test.each([' offline words', ' a much longer sentence, typed with no network at all'])(
  'refused typing stays whole in its rejection:%s',
  async (typed) => {
    const { device, write, read } = await world(startGateway, shared)
    await write('shop', list('shop', 'ana', 'bo'))
    await write('milk', todo('milk', 'shop', { title: 'hello' }))
    const conflicts = threeWay({ fields: { title: text() } })
    const db = await device('bo', { rules: undefined, conflicts })
    await db.sync.settled()
    db.proxy.offline()
    for (const key of typed) await db.update('milk', (doc) => void (doc.title += key))
    await write('shop', { members: ['ana'] })
    db.proxy.online()
    await db.sync.settled()
    expect(rejected(db)).toMatchObject([{ doc: { title: `hello${typed}` } }])
    await write('shop', { members: ['ana', 'bo'] })
    await db.sync.settled()
    await db.rejections.retry(rejected(db)[0].key).synced
    expect((await read('milk')).title).toBe(`hello${typed}`)
  },
)

test('a refused edit takes no other edit of its document with it', async () => {
  const { device, write, read } = await world(startGateway, { locks: true })
  await write('a', {})
  const db = await device('ana')
  await db.sync.settled()
  db.proxy.offline()
  const edits = []
  for (const field of ['before', 'locked', 'after']) {
    edits.push(db.update('a', (doc) => void (doc[field] = true)))
    await edits.at(-1)
  }
  db.proxy.online()
  const outcomes = await Promise.allSettled(edits.map(({ synced }) => synced))
  expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled'])
  const { _rev, ...stored } = await read('a')
  expect(stored).toEqual({ _id: 'a', before: true, after: true })
})

test.each([
  ['with', listRules],
  ['without', undefined],
])('a list made offline goes before its 300 items, %s rules on the device', async (_, rules) => {
  const { device, serverIds, read } = await world(startGateway, shared)
  const db = await device('ana', { rules })
  await db.sync.settled()
  db.proxy.offline()
  db.proxy.fault = (exchange) => exchange.bytes > 10_000 && exchange.answer(413)
  db.put(list('zoo', 'ana'))
  many(300, (n) => db.put(todo(`animal${n}`, 'zoo')))
  await db.update('zoo', (doc) => void (doc.title = 'Renamed'))
  db.proxy.online()
  await db.sync.settled()
  expect(rejected(db)).toEqual([])
  expect(await serverIds()).toHaveLength(301)
  expect(await read('zoo')).toMatchObject({ title: 'Renamed' })
})

test('an owner who adds an item and then leaves the list offline loses neither edit', async () => {
  const { device, read } = await world(startGateway, shared)
  const db = await device('ana')
  await db.sync.settled()
  db.proxy.offline()
  db.put(list('shop', 'ana', 'bo'))
  db.put(todo('milk', 'shop'))
  await db.update('shop', (doc) => void (doc.members = ['bo']))
  db.proxy.online()
  await db.sync.settled()
  expect(rejected(db)).toEqual([])
  expect([(await read('milk')).list, (await read('shop')).members]).toEqual(['shop', ['bo']])
  expect(await idsIn(db)).toEqual([])
})

// A browser shows a 413 without CORS headers as a dropped connection too.
test('a proxy that drops large requests lets all else through, and the large one when it can', async () => {
  const { device, serverIds, write } = await world()
  const db = await device('ana')
  db.proxy.offline()
  db.proxy.fault = (exchange) => exchange.bytes > 1e6 && exchange.drop()
  const large = db.put({ _id: 'large', text: 'x'.repeat(1_100_000) })
  await Promise.all(many(300, (n) => db.put({ _id: `doc${n}`, text: 'x'.repeat(4000) })))
  db.proxy.online()
  await reaches(db, { pending: 1, error: { message: expect.stringContaining('"large"') } })
  await db.put({ _id: 'later' }).synced
  await write('theirs', {})
  await expect.poll(() => db.get('theirs')).toBeDefined()
  expect(await serverIds()).toHaveLength(302)
  db.proxy.fault = undefined
  await large.synced
})

test.each([
  ['with', listRules],
  ['without', undefined],
])('a list on which the server fails holds its items, %s rules on the device', async (_, rules) => {
  const { device, serverIds } = await world(startGateway, shared)
  const db = await device('ana', { rules })
  await db.sync.settled()
  db.proxy.fault = (exchange) => exchange.text.includes('poison') && exchange.answer(500, 'Oops')
  db.put({ ...list('shop', 'ana'), title: 'poison' })
  db.put(todo('milk', 'shop'))
  await db.put(list('other', 'ana')).synced
  await reaches(db, { state: 'error', pending: 2 })
  db.proxy.fault = undefined
  await db.sync.settled()
  expect(rejected(db)).toEqual([])
  expect(await serverIds()).toEqual(['milk', 'other', 'shop'])
})

test.each([
  ['its own page', (exchange) => exchange.answer(403, '<h1>Blocked</h1>')],
  ['JSON', (exchange) => exchange.answer(403, { error: 'forbidden', reason: 'Blocked' })],
  ['a dropped connection', (exchange) => exchange.drop()],
])('a firewall that answers one document with %s holds up no other', async (_, block) => {
  const { device, serverIds } = await world()
  const db = await device('ana')
  db.proxy.fault = (exchange) => exchange.text.includes('poison') && block(exchange)
  const blocked = db.put({ _id: 'blocked', text: 'poison' })
  await db.put({ _id: 'other' }).synced
  await reaches(db, { pending: 1, error: { message: expect.stringContaining('"blocked"') } })
  db.proxy.fault = undefined
  await blocked.synced
  expect(await serverIds()).toEqual(['blocked', 'other'])
})

test.each([
  ['an edit', (db) => db.update('shop', (doc) => void (doc.title = 'Fine')), ['shop']],
  ['a delete', (db) => db.remove('shop'), []],
])('%s frees a document that does not get through', async (_, cure, ids) => {
  const { device, serverIds } = await world(startGateway, shared)
  const db = await device('ana')
  db.proxy.fault = (exchange) => exchange.text.includes('poison') && exchange.answer(500, 'Oops')
  const stuck = db.put({ ...list('shop', 'ana'), title: 'poison' })
  await reaches(db, { state: 'error' })
  await Promise.all([cure(db).synced, stuck.synced])
  expect(await serverIds()).toEqual(ids)
})

test('one failed push does not let the edit that leaves a list overtake its item', async () => {
  const { device, write, serverIds } = await world(startGateway, shared)
  await write('shop', list('shop', 'ana', 'bo'))
  const db = await device('ana')
  await db.sync.settled()
  let pushes = 0
  db.proxy.fault = (exchange) => exchange.isPush && ++pushes === 1 && exchange.answer(503)
  db.put(todo('milk', 'shop'))
  db.update('shop', (doc) => void (doc.members = ['bo']))
  await db.sync.settled()
  expect([rejected(db), await serverIds()]).toEqual([[], ['milk', 'shop']])
})

test('a failed push that was stored after all keeps no later edit from being refused', async () => {
  const { device, server } = await world(startGateway, { locks: true })
  const db = await device('ana', { rules: undefined })
  await listening(db)
  db.proxy.fault = (exchange) => exchange.text.includes('poison') && exchange.answer(502)
  const edit = db.put({ _id: 'a', text: 'poison' })
  await reaches(db, { error: { message: expect.stringContaining('"a"') } })
  await server.admin('POST', '/db/_bulk_docs', { docs: [await db.get('a')], new_edits: false })
  await edit.synced
  await expect(db.put({ _id: 'b', locked: true }).synced).rejects.toThrow('locked')
})

test('a stored push whose reply is lost is not refused when access has gone since', async () => {
  const { device, write, read } = await world(startGateway, shared)
  await write('shop', list('shop', 'ana', 'bo'))
  const db = await device('bo')
  await db.sync.settled()
  db.proxy.fault = (exchange) =>
    exchange.feed
      ? exchange.hang()
      : exchange.isPush && exchange.forward({ instead: db.proxy.offline })
  db.proxy.stall()
  const edit = db.put(todo('milk', 'shop'))
  await reaches(db, { state: 'offline', pending: 1 })
  await write('shop', { members: ['ana'] })
  db.proxy.fault = undefined
  db.proxy.online()
  expect((await edit.synced).rev).toBe((await read('milk'))._rev)
  await db.sync.settled()
  expect([rejected(db), await idsIn(db)]).toEqual([[], []])
})

test('a restored server gets lost lists before their items, and a refused repair is kept', async () => {
  const { device, backUp, serverIds } = await world(startGateway, shared)
  const [ana, bo] = [await device('ana'), await device('bo')]
  const restore = await backUp()
  ana.put(list('zoo', 'ana', 'bo'))
  ana.put(todo('ape', 'zoo'))
  await settle(ana, bo)
  await bo.put(todo('bee', 'zoo')).synced
  await bo.sync.settled()
  ana.sync.pause()
  bo.sync.pause()
  await restore()

  bo.sync.resume()
  await bo.sync.settled()
  expect([await serverIds(), rejected(bo)]).toEqual([[], []])
  expect(await idsIn(bo)).toEqual(['ape', 'bee', 'zoo'])
  expect(bo.sync.status.value).toMatchObject({
    state: 'live',
    error: { code: 'forbidden', message: expect.stringMatching(/lost "zoo".*Only the owner/) },
  })
  await expect(bo.auth.signOut({ wipe: true })).rejects.toMatchObject({ code: 'unsent_edits' })
  ana.sync.resume()
  await settle(ana, bo)
  expect(await serverIds()).toEqual(['ape', 'bee', 'zoo'])
  await reaches(bo, { state: 'live', error: undefined })
})

test('a server that accepts a revision and never has it is not asked without end', async () => {
  const { device } = await world()
  const db = await device('ana')
  db.proxy.fault = (exchange) => exchange.isPush && exchange.answer(200, { refused: [] })
  db.put({ _id: 'a' })
  await db.sync.settled()
  expect(db.proxy.pushes().length).toBeLessThanOrEqual(3)
  expect(await idsIn(db)).toEqual(['a'])
})

test("a retry of a document that has left the filter keeps others' changes", async () => {
  let closed = true
  const rules = { write: ({ doc }) => !(closed && doc.note) || 'No notes' }
  const { device, write, read } = await world(startGateway, { rules })
  await write('a', { done: false, title: 'Old' })
  const db = await device('bo', { rules: undefined, remote: { selector: { done: false } } })
  await listening(db)
  await expect(db.update('a', (doc) => void (doc.note = 'x')).synced).rejects.toThrow('No notes')
  await write('a', { done: true, title: 'New' })
  await db.sync.settled()
  expect(await db.get('a')).toBeUndefined()
  closed = false
  await db.rejections.retry(rejected(db)[0].key).synced
  expect(await read('a')).toMatchObject({ done: true, title: 'New', note: 'x' })
})
