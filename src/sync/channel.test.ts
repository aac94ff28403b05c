import { counter, threeWay } from 'pouchline'
import { describe, expect, test } from 'vitest'
import { deferred } from '../model/deferred.js'
import { PLAIN_SERVERS, SERVERS } from './servers.fixture.js'
import { idsIn, listening, many, reaches, settle, watch, world } from './sync.fixture.js'

const counting = { conflicts: threeWay({ fields: { likes: counter() } }) }

describe.each(SERVERS)('against %s', (name, start) => {
  test('creates, updates and deletes reach another device on its open feed', async () => {
    const { device, read } = await world(start)
    const [ana, bo] = [await device('ana', { remote: { heartbeat: 500 } }), await device('bo')]
    await listening(ana)
    const id = 'a/b ?#%+ü'
    const { rev } = await bo.put({ _id: id, n: 1 }).synced
    await expect.poll(() => ana.get(id)).toEqual({ _id: id, _rev: rev, n: 1 })
    await bo.update(id, (doc) => void doc.n++).synced
    await expect.poll(() => ana.get(id)).toMatchObject({ n: 2 })
    await bo.remove(id).synced
    await expect.poll(() => ana.get(id)).toBeUndefined()
    await bo.put({ _id: id, n: 3 }).synced
    await expect.poll(() => ana.get(id)).toEqual(await read(encodeURIComponent(id)))
  })

  test('a long pull comes in pages with progress, and a restart fetches none of it again', async () => {
    const { device, fill } = await world(start)
    await fill(many(2100, (n) => ({ _id: `doc${n}`, text: 'payload' })))
    let db = await device('ana')
    const states = await watch(db.sync.status)
    await db.sync.settled()
    expect(await idsIn(db)).toHaveLength(2100)
    expect(states.some(({ progress }) => progress?.done < progress?.total)).toBe(true)

    db.proxy.forget()
    db = await db.reopen()
    await db.sync.settled()
    expect(db.proxy.received()).not.toContain('payload')
    expect(db.sync.status.value).toMatchObject({ state: 'live', progress: undefined })
  })

  test('a pull whose pages are too long for the link arrives in shorter ones', async () => {
    const { device, fill } = await world(start)
    await fill(many(40, (n) => ({ _id: `doc${n}`, text: 'x'.repeat(1000) })))
    const db = await device('ana', { remote: { retryMax: 10 } })
    const cutIfLong = (exchange) => (all) =>
      all.length > 36_000 ? exchange.drop() : exchange.answer(200, JSON.parse(all))
    db.proxy.fault = (exchange) =>
      exchange.isPull && exchange.forward({ instead: cutIfLong(exchange) })
    await db.sync.settled()
    expect(await idsIn(db)).toHaveLength(40)
  })

  test('offline edits to one document merge, and leave no branch', async () => {
    const { device, read } = await world(start)
    const [ana, bo] = [await device('ana', counting), await device('bo', counting)]
    ana.put({ _id: 'a', title: 'Old', done: false, likes: 5 })
    await settle(ana, bo)
    for (const db of [ana, bo]) db.proxy.offline()
    await ana.update('a', (doc) => void Object.assign(doc, { title: 'New', likes: 6 }))
    await bo.update('a', (doc) => void Object.assign(doc, { done: true, likes: 6 }))
    for (const db of [ana, bo]) db.proxy.online()
    await settle(ana, bo)
    const stored = await read('a', '?conflicts=true')
    expect(stored).toMatchObject({ title: 'New', done: true, likes: 7 })
    for (const db of [ana, bo]) expect(await db.get('a')).toEqual(stored)
  })

  test('two pushes that race both count, and leave one live revision', async () => {
    const { device, read } = await world(start)
    const devices = [await device('ana', counting), await device('bo', counting)]
    devices[0].put({ _id: 'a', likes: 5 })
    await settle(...devices)
    const bothSent = deferred()
    let pushes = 0
    for (const db of devices) {
      db.proxy.fault = ({ isPush }) =>
        isPush && (++pushes === 2 ? bothSent.resolve() : bothSent.promise)
      db.update('a', (doc) => void doc.likes++)
    }
    await settle(...devices)
    const stored = await read('a', '?conflicts=true')
    expect(stored.likes).toBe(7)
    for (const db of devices) expect(await db.get('a')).toEqual(stored)
  })

  test('one forbidden edit in ten rolls back with the reason, and nine are accepted', async () => {
    const { device, serverIds } = await world(start, { locks: true })
    const db = await device('ana')
    db.sync.pause()
    const edits = many(10, (n) => db.put({ _id: `doc${n}`, locked: n === 4 }))
    await Promise.all(edits)
    db.sync.resume()
    const outcomes = await Promise.allSettled(edits.map(({ synced }) => synced))
    expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(9)
    expect(db.rejections.value.items).toMatchObject([
      { id: 'doc4', doc: { locked: true }, reason: 'This document is locked' },
    ])
    expect(await idsIn(db)).toEqual(await serverIds())
    expect(await idsIn(db)).toHaveLength(9)
  })

  test('a push whose reply is lost counts once, though another device builds on it', async () => {
    const { device, read } = await world(start)
    const [ana, bo] = [await device('ana', counting), await device('bo', counting)]
    ana.put({ _id: 'a', likes: 0 })
    await settle(ana, bo)
    ana.proxy.fault = (exchange) =>
      exchange.feed ? exchange.hang() : exchange.isPush && exchange.forward({ instead: lose })
    const lose = () => ana.proxy.offline()
    ana.proxy.stall()
    const edit = ana.update('a', (doc) => void doc.likes++)
    await reaches(ana, { state: 'offline', pending: 1 })
    await bo.sync.settled()
    await bo.update('a', (doc) => void doc.likes++).synced
    ana.update('a', (doc) => void doc.likes++)

    ana.proxy.fault = undefined
    ana.proxy.online()
    await edit.synced
    await settle(ana, bo)
    const stored = await read('a', '?conflicts=true')
    expect(stored.likes).toBe(3)
    expect(await ana.get('a')).toEqual(stored)
  })

  test('500 offline edits pass a body limit of 1 MB, and one that exceeds it alone is rejected', async () => {
    const { device, serverIds } = await world(start)
    const db = await device('ana')
    db.proxy.offline()
    db.proxy.fault = (exchange) =>
      exchange.bytes > 1e6 && exchange.answer(413, '<h1>Too large</h1>')
    const size = (n) => (n === 250 ? 1_100_000 : 4000)
    await Promise.all(many(501, (n) => db.put({ _id: `doc${n}`, text: 'x'.repeat(size(n)) })))
    db.proxy.online()
    await db.sync.settled()
    expect(await serverIds()).toHaveLength(500)
    expect(db.rejections.value.items.map(({ id }) => id)).toEqual(['doc250'])
    expect(db.rejections.value.items[0].reason).toMatch(/too large/)
  })

  test('a server restored from a backup gets back what it lost', async () => {
    const { device, backUp, read, write, serverIds } = await world(start)
    const [ana, bo] = [await device('ana'), await device('bo')]
    for (const _id of ['changed', 'deleted', 'same']) ana.put({ _id, n: 1 })
    await ana.sync.settled()
    const restore = await backUp()
    ana.update('changed', (doc) => void doc.n++)
    ana.remove('deleted')
    bo.put({ _id: 'new' })
    bo.putAttachment('new', 'file', new Blob(['bytes']))
    await settle(ana, bo)

    for (const db of [ana, bo]) db.proxy.offline()
    await restore()
    for (const n of [1, 2, 3, 4, 5]) await write('later', { n })
    for (const db of [ana, bo]) db.proxy.online()
    await settle(ana, bo)
    expect(await serverIds()).toEqual(['changed', 'later', 'new', 'same'])
    expect(await read('changed', '?conflicts=true')).toEqual(await bo.get('changed'))
    expect(await read('changed')).toMatchObject({ n: 2 })
    expect((await read('new', '?attachments=true'))._attachments.file.data).toBe(btoa('bytes'))
    for (const db of [ana, bo]) expect(await idsIn(db)).toEqual(await serverIds())
  })

  test('a checkpoint does not apply to another database', async () => {
    const [first, second] = [await world(start), await world(start)]
    await first.fill(many(5, (n) => ({ _id: `first${n}` })))
    await second.fill([{ _id: 'second' }])
    const members = { names: [first.login('ana').username] }
    await second.server.admin('PUT', `/${second.server.database}/_security`, { members })
    let db = await first.device('ana')
    await db.sync.settled()
    db = await db.reopen({ url: `${second.server.url}/${second.server.database}` })
    await db.sync.settled()
    expect(await idsIn(db)).toHaveLength(6)
    expect(await second.serverIds()).toEqual(await idsIn(db))
  })

  test('changes arrive through a proxy that buffers the feed, and the status stays calm', async () => {
    const { device, write } = await world(start)
    const db = await device('ana', { remote: { heartbeat: 300 } })
    db.proxy.fault = (exchange) => exchange.forward({ buffered: true })
    const states = await watch(db.sync.status)
    await expect.poll(() => db.proxy.log.some(({ feed }) => feed === 'longpoll')).toBe(true)
    for (const n of [1, 2, 3]) {
      await write('a', { n })
      await expect.poll(() => db.get('a')).toMatchObject({ n })
    }
    expect(states.filter(({ error }) => error)).toEqual([])
  })

  test('a wrong password holds edits until the user signs in', async () => {
    const { device, login, serverIds } = await world(start)
    const db = await device('ana', { remote: { auth: { ...login('ana'), password: 'hunter2' } } })
    const edit = db.put({ _id: 'a' })
    await reaches(db, { state: 'unauthorized', pending: 1 })
    await expect(db.sync.settled()).rejects.toMatchObject({ code: 'unauthorized' })
    expect(db.sync.status.value.error.message).not.toContain('hunter2')
    await db.auth.signIn(login('ana'))
    await edit.synced
    expect(await serverIds()).toEqual(['a'])
  })

  test('a user signs in and out, and again with a new password', async () => {
    const { device, login, setAccount } = await world(start)
    const db = await device(null)
    const edit = db.put({ _id: 'guest' })
    await reaches(db, { state: 'unauthorized', pending: 1 })
    expect(await db.auth.signIn(login('ana'))).toMatchObject({ name: login('ana').username })
    await edit.synced
    // CouchDB keeps `_users` for admins, unless it is told otherwise.
    if (name !== 'CouchDB') await db.auth.changePassword({ password: 'changed' })
    await db.put({ _id: 'later' }).synced
    await db.auth.signOut()
    if (name === 'CouchDB') await setAccount('ana', { password: 'changed' })
    expect(await idsIn(db)).toEqual([])
    // CouchDB's cache of accounts hears of a change a moment after it is stored.
    const withOld = () => db.auth.signIn(login('ana')).catch((error) => error)
    await expect.poll(withOld).toMatchObject({ code: 'unauthorized' })
    await db.auth.signIn({ ...login('ana'), password: 'changed' })
    expect(await idsIn(db)).toEqual(['guest', 'later'])
  })
})

describe.each(PLAIN_SERVERS)('against %s', (_name, start) => {
  test('a cookie that expires holds edits, also where anyone may read', async () => {
    const { device, login, server, write, serverIds } = await world(start)
    await server.admin('PUT', `/${server.database}/_security`, {})
    await write('_design/v', {
      validate_doc_update: `function (doc, old, user) { if (!user.name) throw { forbidden: 'Who?' } }`,
    })
    let cookie = ''
    const withCookie = async (url, init) => {
      const response = await fetch(url, { ...init, headers: { ...init.headers, cookie } })
      if (url.endsWith('/_session') && init.body) cookie = response.headers.get('set-cookie')
      return response
    }
    let db = await device(null, { remote: { fetch: withCookie } })
    await db.auth.signIn(login('ana'))
    db = await db.reopen()
    await db.sync.settled()
    cookie = ''
    const edit = db.put({ _id: 'a' })
    await reaches(db, { state: 'unauthorized', pending: 1 })
    await db.auth.signIn(login('ana'))
    await edit.synced
    expect(await serverIds()).toEqual(['a'])
  })

  test('a document that the cluster fails to read is fetched again', async () => {
    const { device, write } = await world(start)
    for (const n of [1, 2]) await write('a', { n })
    const db = await device('ana')
    const docs = [{ error: { id: 'a', error: 'internal_fabric_error', reason: 'timeout' } }]
    let reads = 0
    db.proxy.fault = (exchange) =>
      exchange.url.includes('_bulk_get') &&
      ++reads === 1 &&
      exchange.answer(200, { results: [{ id: 'a', docs }] })
    await db.sync.settled()
    expect(await db.get('a')).toMatchObject({ n: 2 })
  })
})
