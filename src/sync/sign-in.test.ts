import { accessRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { open } from '../database/database.fixture.js'
import { startGateway } from './servers.fixture.js'
import { handClock, idsIn, listening, onDisk, reaches, watch, world } from './sync.fixture.js'

const owned = { rules: accessRules() }

async function signedIn(options = owned) {
  const all = await world(startGateway, options)
  const db = await all.device(null)
  await db.auth.signIn(all.login('ana'))
  await db.put({ _id: 'diary', text: 'Secret' }).synced
  return { ...all, db }
}

async function tokenOf({ url }, name) {
  const body = JSON.stringify({ name, password: name, bearer: true })
  const headers = { 'content-type': 'application/json' }
  return (await (await fetch(`${url}/_session`, { method: 'POST', headers, body })).json()).token
}

test('signing up adopts the edits made as a guest, with their attachments', async () => {
  const { device, read, login } = await world(startGateway, owned)
  const db = await device(null)
  db.put({ _id: 'draft' })
  const edit = db.putAttachment('draft', 'file', new Blob(['bytes']))
  await edit
  const taken = db.auth.signUp({ username: 'ana', password: 'other' })
  await expect(taken).rejects.toMatchObject({ code: 'conflict' })
  await db.auth.signUp({ username: 'zoë', password: 'hunter2' })
  await edit.synced
  expect(await read('draft')).toMatchObject({ _access: ['zoë'], _attachments: { file: {} } })

  await db.auth.signOut()
  expect(await idsIn(db)).toEqual([])
  await db.auth.signIn(login('bo'))
  await db.sync.settled()
  expect(await idsIn(db)).toEqual([])
})

test("a guest's document on which the rules fail stops no sign-in, and is the server's to judge", async () => {
  const prepare = ({ doc, user }) => (user.name ? { ...doc, by: doc.meta.by } : doc)
  const { device, login, serverIds } = await world(startGateway, { rules: { prepare } })
  const db = await device(null)
  const edit = db.put({ _id: 'a' })
  await db.auth.signIn(login('ana'))
  await edit.synced
  expect(await serverIds()).toEqual(['a'])
})

test('signing out in one tab signs out another that has a token callback', async () => {
  const { device, server } = await world()
  const first = await device(null)
  const second = open({ storage: first.storage, remote: `${first.proxy.url}/db` })
  for (const db of [first, second]) await db.auth.signIn({ token: () => tokenOf(server, 'ana') })
  await second.put({ _id: 'diary' }).synced
  await first.auth.signOut()
  await expect.poll(() => second.auth.session.value.user).toBe(null)
  expect(await idsIn(second)).toEqual([])
})

test('a tab whose data another destroyed says so, and writes none of it back', async () => {
  const { db } = await signedIn()
  const other = open({ storage: db.storage, remote: `${db.proxy.url}/db` })
  await other.sync.settled()
  await db.destroy()
  await reaches(other, { state: 'error' })
  expect((await other.sync.status.ready).error.code).toBe('storage_unavailable')
  await expect(other.put({})).rejects.toMatchObject({ code: 'storage_unavailable' })
  expect(await onDisk(db, 'ana')).toBe('')
})

test("a second user sees and sends nothing of the first's, whose edits wait", async () => {
  const { db, login, serverIds } = await signedIn()
  db.proxy.fault = (exchange) => exchange.isPush && exchange.drop()
  const unsent = db.put({ _id: 'unsent' })
  await unsent
  const states = await watch(db.bulk())
  await db.auth.signIn(login('bo'))
  states.length = 0
  db.proxy.fault = undefined
  await db.put({ _id: 'own' }).synced
  await db.sync.settled()
  expect(states.flatMap(({ docs }) => docs.map(({ _id }) => _id))).not.toContain('diary')
  expect([await idsIn(db), await serverIds()]).toEqual([['own'], ['diary', 'own']])
  expect(db.sync.status.value.pending).toBe(0)

  await db.auth.signIn(login('ana'))
  await unsent.synced
  expect(await idsIn(db)).toEqual(['diary', 'unsent'])
})

test('the session is right when the app starts offline, signed in or out', async () => {
  let { db } = await signedIn()
  db.proxy.offline()
  db = await db.reopen()
  const states = []
  db.auth.session.subscribe(({ loading, user }) => states.push([loading, user?.name]))
  expect(await idsIn(db)).toEqual(['diary'])
  expect(states).toEqual([
    [true, undefined],
    [false, 'ana'],
  ])
  await db.auth.signOut()
  db = await db.reopen()
  expect(await db.auth.session.ready).toEqual({ loading: false, user: null })
  expect(await idsIn(db)).toEqual([])
})

test('signing out ends the session on the server', async () => {
  const { db, server } = await signedIn()
  const { authorization } = db.proxy.pushes()[0].headers
  const status = async () =>
    (await fetch(`${server.url}/db`, { headers: { authorization } })).status
  expect(await status()).toBe(200)
  await db.auth.signOut()
  expect(await status()).toBe(401)
})

test('a wipe refuses to destroy unsent work, unless forced', async () => {
  const { db, login } = await signedIn()
  db.sync.pause()
  const edit = db.put({ _id: 'unsent' })
  await expect(db.auth.signOut({ wipe: true })).rejects.toMatchObject({ code: 'unsent_edits' })
  expect(db.auth.session.value.user.name).toBe('ana')
  expect(await onDisk(db, 'ana')).toContain('Secret')

  await db.auth.signOut({ wipe: true, force: true })
  expect(await onDisk(db, 'ana')).toBe('')
  db.sync.resume()
  await db.auth.signIn(login('ana'))
  await db.sync.settled()
  expect(await idsIn(db)).toEqual(['diary'])
  await expect(edit.synced).rejects.toMatchObject({ code: 'closed' })
  await db.auth.signOut({ wipe: true })
  expect(await onDisk(db, 'ana')).toBe('')
})

test('an edit made while a wipe is under way stops it', async () => {
  const { db, login } = await signedIn()
  db.sync.pause()
  let edit
  db.proxy.fault = () => (edit ??= db.put({ _id: 'late' }))
  const leaving = db.auth.signOut({ wipe: true, everywhere: true })
  await expect(leaving).rejects.toMatchObject({ code: 'unsent_edits' })
  db.sync.resume()
  await db.auth.signIn(login('ana'))
  await edit.synced
})

test('a new password keeps this device syncing, and holds the edits of another', async () => {
  const { db, device, login } = await signedIn()
  const other = await device(null)
  await other.auth.signIn(login('ana'))
  await listening(other)
  await db.auth.changePassword({ password: 'hunter2' })
  await db.put({ _id: 'after' }).synced
  await reaches(other, { state: 'unauthorized' })
  const edit = other.put({ _id: 'held' })
  await other.auth.signIn({ username: 'ana', password: 'hunter2' })
  await edit.synced
})

test('a password is sent once, and is in no error and on no disk', async () => {
  const { device } = await world(startGateway, owned)
  const db = await device(null)
  const login = { username: 'zed', password: 'hunter2' }
  const error = await db.auth.signIn(login).catch((thrown) => thrown)
  expect(error.code).toBe('unauthorized')
  await db.auth.signUp(login)
  db.proxy.forget()
  await db.put({ _id: 'a' }).synced
  const sent = db.proxy.log.map(({ headers, text }) => headers.authorization + text)
  const kept = [error.stack, JSON.stringify(error), await onDisk(db, 'zed'), await onDisk(db)]
  expect(kept.at(-1)).toContain('zed')
  expect([...sent, ...kept].join()).not.toMatch(new RegExp(`hunter2|${btoa('zed:hunter2')}`))
})

test('credentials in the URL sign in, and stay out of errors', async () => {
  const { device, setAccount } = await world()
  await setAccount('ana', { password: 'p@ss hunter2' })
  const first = await device(null)
  const url = `${first.proxy.url.replace('//', '//ana:p%40ss%20hunter2@')}/db`
  const db = await first.reopen({ url })
  await db.put({ _id: 'a' }).synced
  db.proxy.offline()
  await reaches(db, { state: 'offline' })
  expect(db.sync.status.value.error.stack).not.toContain('hunter2')
})

test('configured credentials and token callbacks renew an expired session unseen', async () => {
  let skew = 0
  const options = { auth: { sessionSeconds: 3600 }, now: () => Date.now() + skew }
  const { device, server } = await world(startGateway, options)
  const auth = { token: () => tokenOf(server, 'bo') }
  const devices = [await device('ana'), await device(null, { remote: { auth } })]
  for (const db of devices) await listening(db)
  const states = await Promise.all(devices.map((db) => watch(db.sync.status)))
  for (const sessions of [1, 2]) {
    skew = sessions * 3_601_000
    for (const db of devices) await db.put({}).synced
  }
  expect(states.flat().filter(({ error }) => error)).toEqual([])
  expect(devices[1].auth.session.value.user.name).toBe('bo')
})

test("a token's user starts offline, and another user's token never shows their documents", async () => {
  const { device, server } = await world(startGateway, owned)
  let token = await tokenOf(server, 'ana')
  let db = await device(null, { remote: { auth: { token: () => token } } })
  await db.put({ _id: 'diary' }).synced
  db.proxy.offline()
  db = await db.reopen({ auth: { token: () => Promise.reject(new TypeError('Failed to fetch')) } })
  expect((await db.auth.session.ready).user.name).toBe('ana')
  expect(await idsIn(db)).toEqual(['diary'])

  db.proxy.online()
  token = await tokenOf(server, 'bo')
  db = await db.reopen()
  const states = await watch(db.bulk())
  await db.sync.settled()
  expect(db.auth.session.value.user.name).toBe('bo')
  expect(states.flatMap(({ docs }) => docs)).toEqual([])
})

test.each([
  [() => '', /no usable token/],
  [() => Promise.reject(new Error('Login required')), /Login required/],
  [() => 'made-up', /401/],
])('a token callback that fails holds edits, and says why', async (token, message) => {
  const { device } = await world()
  const db = await device(null, { remote: { auth: { token } } })
  await db.put({ _id: 'a' })
  await reaches(db, { state: 'unauthorized', pending: 1 })
  expect(db.sync.status.value.error.message).toMatch(message)
})

test('a device that the server takes for someone else syncs nothing', async () => {
  const { db: first, server, serverIds } = await signedIn()
  const authorization = `Bearer ${await tokenOf(server, 'bo')}`
  await first.close()
  first.proxy.fault = ({ headers }) => void Object.assign(headers, { authorization })
  const db = await first.reopen()
  await db.put({ _id: 'mine' })
  await reaches(db, { state: 'unauthorized', pending: 1 })
  expect([await idsIn(db), await serverIds()]).toEqual([['diary', 'mine'], ['diary']])
})

test("a wrong password is not tried often enough for CouchDB's lockout", async () => {
  const runtime = handClock()
  let tries = 0
  const counted = (_url, init) => {
    if (!init.headers.authorization) return Promise.resolve(Response.json({}))
    tries++
    return Promise.resolve(Response.json({ error: 'unauthorized' }, { status: 401 }))
  }
  const db = open({ runtime, remote: { url: 'http://ana:wrong@couchdb.test/db', fetch: counted } })
  await reaches(db, { state: 'unauthorized' })
  for (let seconds = 0; seconds < 300; seconds += 5) {
    runtime.advance(5000)
    await new Promise(setImmediate)
  }
  expect(tries).toBe(4)
})

test("a guest's edits are adopted by a user whose data has outlasted the guest's", async () => {
  const { device, login, serverIds } = await world()
  let db = await device(null)
  for (const _id of ['first', 'second']) {
    await db.put({ _id })
    await db.auth.signIn(login('ana'))
    await db.sync.settled()
    await db.close()
    await db.storage.openDisk('test', () => undefined).destroy()
    db = await db.reopen()
  }
  expect(await serverIds()).toEqual(['first', 'second'])
})
