import { memoryStorage } from 'pouchline'
import { accessRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { idsIn, list, listRules, serve, settle, todo, watch } from './database.fixture.js'

/** A `fetch` that can be switched off, and that keeps all that it receives. */
function link() {
  let cut = new AbortController()
  const state = {
    received: '',
    offline: () => cut.abort(new TypeError('offline')),
    online: () => (cut = new AbortController()),
    async fetch(url, init) {
      const response = await fetch(url, {
        ...init,
        signal: AbortSignal.any([init.signal, cut.signal]),
      })
      const record = new TransformStream({
        transform(chunk, output) {
          state.received += Buffer.from(chunk).toString()
          output.enqueue(chunk)
        },
      })
      return new Response(response.body.pipeThrough(record), response)
    },
  }
  return state
}

test('two users share, edit offline, restart and converge, and a private list stays private', async () => {
  const { device } = await serve({ rules: listRules })
  const users = ['ana', 'bo'].map((name) => ({ name, link: link(), storage: memoryStorage() }))
  const start = () =>
    users.map(({ name, link, storage }) => device(name, { storage, remote: { fetch: link.fetch } }))
  let [ana, bo] = start()

  ana.put(list('party', 'ana'))
  ana.put(todo('cake', 'party', { title: 'Order the cake' }))
  ana.put(list('shop', 'ana'))
  await ana.put(todo('milk', 'shop', { title: 'Milk', done: false })).synced
  ana.update('shop', (doc) => void doc.members.push('bo'))
  await expect.poll(() => idsIn(bo)).toEqual(['milk', 'shop'])

  const seen = await watch(ana.doc('milk'))
  bo.update('milk', (doc) => void (doc.title = 'Oat milk'))
  await expect.poll(() => seen.at(-1).doc.title).toBe('Oat milk')

  await settle(ana, bo)
  for (const user of users) user.link.offline()
  await ana.update('milk', (doc) => void (doc.done = true))
  await bo.update('milk', (doc) => void (doc.title = 'Oat milk, 2 litres'))
  await Promise.all([ana.close(), bo.close()])
  ;[ana, bo] = start()
  for (const db of [ana, bo]) {
    await expect.poll(() => db.sync.status.value).toMatchObject({ state: 'offline', pending: 1 })
  }
  expect(await ana.get('milk')).toMatchObject({ title: 'Oat milk', done: true })

  for (const user of users) user.link.online()
  await settle(ana, bo)
  for (const db of [ana, bo]) {
    expect(await db.doc('milk').ready).toMatchObject({
      doc: { title: 'Oat milk, 2 litres', done: true },
      pending: false,
      conflicted: false,
    })
    expect(db.sync.status.value).toMatchObject({ state: 'live', pending: 0 })
  }
  expect(users[1].link.received).toContain('Oat milk')
  expect(users[1].link.received).not.toMatch(/party|cake/)
})

test('an edit that only the gateway refuses rolls back, and waits in db.rejections', async () => {
  const { device, admin } = await serve({ rules: listRules })
  const [ana, bo] = [device('ana'), device('bo', { rules: undefined })]
  ana.put({ ...list('shop', 'ana', 'bo'), title: 'Shop' })
  await settle(ana, bo)

  const states = await watch(bo.doc('shop'))
  const edit = bo.update('shop', (doc) => void (doc.title = 'Mine'))
  await edit
  await expect(edit.synced).rejects.toMatchObject({
    code: 'forbidden',
    reason: 'Only the owner changes a list',
  })
  expect(states.map(({ doc, pending }) => [doc.title, pending])).toEqual([
    ['Shop', false],
    ['Mine', true],
    ['Shop', false],
  ])
  expect(bo.rejections.value.items).toMatchObject([{ id: 'shop', doc: { title: 'Mine' } }])
  expect((await admin('GET', '/db/shop')).title).toBe('Shop')
})

test('an edit that the rules refuse on the device never shows', async () => {
  const { device } = await serve({ rules: listRules })
  const [ana, bo] = [device('ana'), device('bo')]
  ana.put(list('shop', 'ana', 'bo'))
  await settle(ana, bo)

  const states = await watch(bo.doc('shop'))
  expect(bo.can('write', states[0].doc)).toBe(false)
  expect(bo.can('write', { ...list('new', 'bo'), _id: undefined })).toBe(true)
  expect(() => bo.can('write', { _id: 5 })).toThrow('must be a string')
  await expect(bo.remove('shop')).rejects.toMatchObject({ code: 'forbidden' })
  expect(states).toHaveLength(1)
  expect(bo.rejections.value.items).toMatchObject([{ doc: { _deleted: true } }])
})

test('accessRules make the author the owner, and let readers only read', async () => {
  const { device } = await serve({ rules: accessRules() })
  const [ana, bo, eve] = ['ana', 'bo', 'eve'].map((name) => device(name))
  ana.put({ _id: 'note', text: 'Hello', readers: ['bo'] })
  await settle(ana, bo, eve)

  expect(await bo.get('note')).toMatchObject({ text: 'Hello', _access: ['ana'] })
  expect(await idsIn(eve)).toEqual([])
  await expect(bo.update('note', (doc) => void (doc.text = ''))).rejects.toThrow('only read')
})

test('a pause holds edits, and settled says so', async () => {
  const { device, admin } = await serve()
  const db = device('ana')
  await db.sync.settled()
  db.sync.pause()
  const edit = db.put({ _id: 'a' })
  await edit
  await expect(db.sync.settled()).rejects.toMatchObject({ code: 'paused' })
  expect(db.sync.status.value).toMatchObject({ state: 'paused', pending: 1 })
  expect(await admin('GET', '/db/a')).toMatchObject({ error: 'not_found' })

  db.sync.resume()
  expect((await edit.synced).rev).toBe((await admin('GET', '/db/a'))._rev)
})

test('a long pull comes in pages, with progress', async () => {
  const { device, admin } = await serve()
  const docs = Array.from({ length: 4500 }, (_, n) => ({ _id: `doc${n}` }))
  await admin('POST', '/db/_bulk_docs', { docs })
  const db = device('ana')
  const states = await watch(db.sync.status)
  await db.sync.settled()
  expect(await idsIn(db)).toHaveLength(4500)
  expect(states.some(({ progress }) => progress?.done > 0 && progress.done < progress.total)).toBe(
    true,
  )
})
