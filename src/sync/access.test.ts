import { counter, manual, threeWay } from 'pouchline'
import { expect, test } from 'vitest'
import { testServer } from '../testing/testing.fixture.js'
import { startGateway } from './servers.fixture.js'
import { idsIn, list, listening, listRules, many, onDisk } from './sync.fixture.js'
import { reaches, settle, todo, watch, world } from './sync.fixture.js'

/** Ana's list `shop`, shared with Bo. */
async function shop(options = {}) {
  const all = await world(startGateway, { rules: listRules })
  await all.write('shop', list('shop', 'ana', 'bo'))
  await all.write('milk', todo('milk', 'shop', { title: 'Secret milk' }))
  await all.write('tea', todo('tea', 'shop', { title: 'Tea' }))
  const bo = await all.device('bo', options)
  await listening(bo)
  return { ...all, bo, remove: () => all.write('shop', { members: ['ana'] }) }
}

test('a removal on an open feed empties every store, the history and the disk', async () => {
  const { bo, remove, write, read } = await shop()
  await write('milk', { title: 'Secret oat milk' })
  await bo.update('tea', (doc) => void (doc.title = 'Secret tea')).synced
  await bo.sync.settled()
  const view = bo.view({ map: (doc, emit) => emit(doc.type) })
  const stores = [bo.doc('milk'), bo.bulk(), bo.find({ selector: {} }), view]
  await Promise.all(stores.map(watch))
  expect(await onDisk(bo, 'bo')).toContain('Secret')
  bo.proxy.forget()

  await remove()
  await expect
    .poll(() => stores.map(({ value }) => value.doc ?? value.docs ?? value.rows))
    .toEqual([undefined, [], [], []])
  expect(await bo.history('milk')).toEqual([])
  expect((await bo.pouch.allDocs({ keys: ['milk'] })).rows).toMatchObject([{ error: 'not_found' }])
  expect(bo.undoable.value).toMatchObject({ canUndo: false })
  await expect.poll(() => onDisk(bo, 'bo')).not.toContain('Secret')
  expect(bo.proxy.pushes()).toEqual([])
  expect(await read('milk')).toMatchObject({ title: 'Secret oat milk' })
})

test('removed while offline: the list is purged, and the unsent edit is a rejection', async () => {
  const { bo, remove, write, read } = await shop()
  bo.proxy.offline()
  const edit = bo.update('tea', (doc) => void (doc.title = 'Green tea'))
  await edit
  await remove()
  await write('tea', { done: true })
  expect(await idsIn(bo)).toHaveLength(3)
  bo.proxy.online()
  await bo.sync.settled()
  await expect(edit.synced).rejects.toMatchObject({ code: 'forbidden' })
  expect(await idsIn(bo)).toEqual([])
  expect(bo.rejections.value.items).toMatchObject([{ id: 'tea', doc: { title: 'Green tea' } }])
  await expect.poll(() => onDisk(bo, 'bo')).not.toMatch(/Secret|"Tea"/)

  await write('shop', { members: ['ana', 'bo'] })
  await bo.sync.settled()
  await bo.rejections.retry(bo.rejections.value.items[0].key).synced
  expect(await read('tea')).toMatchObject({ title: 'Green tea', done: true })
})

test('an open conflict goes with its document, and leaves only the own version', async () => {
  const { bo, remove, write } = await shop({ conflicts: manual() })
  bo.sync.pause()
  await bo.update('tea', (doc) => void (doc.title = 'Mine'))
  await write('tea', { title: 'Secret tea' })
  bo.sync.resume()
  await bo.sync.settled()
  expect(bo.conflicts.value.items).toHaveLength(1)
  await remove()
  await bo.sync.settled()
  expect(bo.conflicts.value.items).toEqual([])
  expect(bo.rejections.value.items).toMatchObject([{ doc: { title: 'Mine' } }])
  await expect.poll(() => onDisk(bo, 'bo')).not.toContain('Secret')
})

test('a backfill of 5,000 items resumes where the link dropped', async () => {
  const { device, write, fill } = await world(startGateway, { rules: listRules })
  await write('old', list('old', 'ana'))
  await fill(many(5000, (n) => todo(`item${n}`, 'old')))
  let bo = await device('bo')
  await bo.put(list('own', 'bo')).synced
  await bo.sync.settled()
  bo.sync.pause()
  await write('old', { members: ['ana', 'bo'] })
  let pulls = 0
  bo.proxy.fault = (exchange) => exchange.isPull && ++pulls > 1 && exchange.drop()
  bo.sync.resume()
  await reaches(bo, { state: 'offline' })
  const held = (await idsIn(bo)).filter((id) => id.startsWith('item')).length
  expect(held).toBeGreaterThan(0)
  expect(held).toBeLessThan(5000)

  await bo.close()
  bo.proxy.fault = undefined
  bo.proxy.forget()
  bo = await bo.reopen()
  await bo.sync.settled()
  expect(await idsIn(bo)).toHaveLength(5002)
  expect(bo.proxy.received().match(/"item\d+"/g)).toHaveLength(5000 - held)
})

test.each([['seen'], ['unseen']])('removed (%s) and added again, all is as it was', async (how) => {
  const { bo, remove, write } = await shop()
  const items = async () => (await bo.bulk({ keys: ['milk', 'tea'] }).ready).docs
  const before = await items()
  if (how === 'unseen') bo.sync.pause()
  await remove()
  if (how === 'seen') await expect.poll(() => idsIn(bo)).toEqual([])
  await write('shop', { members: ['ana', 'bo'] })
  bo.sync.resume()
  await bo.sync.settled()
  expect(await items()).toEqual(before)
})

test('a role brings its documents on an open feed, and takes them when it goes', async () => {
  const { device, write, setAccount } = await shop()
  await write('shop', { members: ['ana', 'role:staff'] })
  const eve = await device('eve')
  await listening(eve)
  await setAccount('eve', { roles: ['staff'] })
  await expect.poll(() => idsIn(eve)).toEqual(['milk', 'shop', 'tea'])
  await expect.poll(() => eve.auth.session.value.user.roles).toEqual(['staff'])
  await setAccount('eve', { roles: [] })
  await expect.poll(() => idsIn(eve)).toEqual([])
})

test('a document that moves to a foreign list leaves, and its new content is never sent', async () => {
  const { bo, write } = await shop()
  await write('milk', { list: 'private', title: 'Hidden' })
  await expect.poll(() => idsIn(bo)).toEqual(['shop', 'tea'])
  expect(bo.proxy.received()).not.toContain('Hidden')
})

test('deleting a list takes its items from the members', async () => {
  const { bo, device } = await shop()
  const ana = await device('ana')
  await ana.sync.settled()
  ana.remove('shop')
  await settle(ana, bo)
  expect([await idsIn(ana), await idsIn(bo)]).toEqual([[], []])
})

test('a user who is shut out of the database keeps only unsent edits, until let in again', async () => {
  const { bo, server, read } = await shop()
  bo.proxy.offline()
  const edit = bo.put(todo('jam', 'shop'))
  await server.admin('PUT', '/db/_security', { members: { names: ['ana'] } })
  bo.proxy.online()
  await reaches(bo, { state: 'unauthorized', pending: 1, error: { code: 'forbidden' } })
  expect(await idsIn(bo)).toEqual(['jam'])
  await expect.poll(() => onDisk(bo, 'bo')).not.toContain('Secret')

  await server.admin('PUT', '/db/_security', {})
  bo.sync.resume()
  await bo.sync.settled()
  expect((await edit.synced).rev).toBe((await read('jam'))._rev)
  expect(await idsIn(bo)).toEqual(['jam', 'milk', 'shop', 'tea'])
})

test('db.can answers offline, by the last report and the unsent grants', async () => {
  const { bo: first, device } = await shop()
  first.proxy.offline()
  const bo = await first.reopen()
  await bo.bulk().ready
  const answers = (doc) => [bo.can('read', doc), bo.can('write', doc)]
  expect(answers(await bo.get('milk'))).toEqual([true, true])
  expect(answers(await bo.get('shop'))).toEqual([true, false])
  expect(answers(todo('new', 'own'))).toEqual([false, false])
  bo.put(list('own', 'bo'))
  expect(answers(todo('new', 'own'))).toEqual([true, true])
  expect(() => bo.can('delete', {})).toThrow('read, write')

  const eve = await device('eve')
  eve.proxy.offline()
  await eve.bulk().ready
  expect(eve.can('write', todo('new', 'shop'))).toBe(true)
})

test('a rejection goes when a late copy of its push is accepted', async () => {
  const server = await testServer({ rules: listRules })
  const [ana, bo] = [server.device('ana'), server.device('bo', { rules: undefined })]
  await ana.put({ _id: 'shop', ...list('shop', 'ana') }).synced
  const pushes = []
  bo.network.disturb((url, init) => void (url.endsWith('/push') && pushes.push([url, init])))
  const edit = bo.put({ _id: 'milk', ...todo('milk', 'shop') })
  await expect(edit.synced).rejects.toMatchObject({ code: 'forbidden' })
  expect(bo.rejections.value.items).toHaveLength(1)
  await ana.update('shop', (doc) => void doc.members.push('bo')).synced
  const [url, init] = pushes.at(-1)
  await server.fetch(url, { ...init, signal: undefined })
  await server.settled()
  expect([await bo.get('milk'), bo.rejections.value.items]).toMatchObject([{ list: 'shop' }, []])
})

test('a retry makes only the part of a rejection that no late push has brought', async () => {
  let closed = false
  const server = await testServer({ rules: { write: () => !closed || 'Closed' } })
  const conflicts = threeWay({ fields: { n: counter() } })
  const bo = server.device('bo', { rules: undefined, conflicts })
  await bo.put({ _id: 'a', n: 0 }).synced
  const pushes = []
  bo.network.disturb((url, init) => void (url.endsWith('/push') && pushes.push([url, init])))
  closed = true
  for (const step of [1, 10]) bo.update('a', (doc) => void (doc.n += step))
  await server.settled()
  closed = false
  const [url, init] = pushes.find(([, { body }]) => body.includes('"n":1,'))
  await server.fetch(url, { ...init, signal: undefined })
  await server.settled()
  expect((await bo.get('a')).n).toBe(1)
  await bo.rejections.retry(bo.rejections.value.items[0].key).synced
  expect((await bo.get('a')).n).toBe(11)
})
