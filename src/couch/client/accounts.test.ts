import { createClient } from 'pouchline/couch'
import * as vue from 'pouchline/vue'
import { describe, expect, onTestFinished, test } from 'vitest'
import { effectScope } from 'vue'
import { failure, GATEWAY, open, REAL, SERVERS } from './client.fixture.js'

function watch(store) {
  const states = []
  const subscription = store.subscribe((state) => states.push(state))
  onTestFinished(() => subscription.unsubscribe())
  return states
}

describe.each(SERVERS)('on $name', (server) => {
  /** As CouchDB comes, only admins may use `_users`. */
  const ownerOf = (couch, auth) =>
    REAL.includes(server) ? couch : createClient(couch.url, { auth })

  test('users with awkward names are created, listed, changed and removed', async () => {
    const { couch, addUser } = await open(server)
    const logins = [
      await addUser('a/b+c %', { roles: ['cook'] }),
      await addUser('Zoë 日本'),
      await addUser(),
    ]
    const names = logins.map(({ username }) => username)
    expect(await failure(couch.users.create(logins[0]))).toMatchObject({ code: 'conflict' })
    await couch.users.update(names[0], (user) => user.roles.push('host'))
    expect(await couch.users.get(names[0])).toMatchObject({
      name: names[0],
      roles: ['cook', 'host'],
    })
    const listed = (await couch.users.list({ pageSize: 2 }).toArray()).map(({ name }) => name)
    expect(listed.filter((name) => names.includes(name))).toEqual([...names].sort())
    await couch.users.remove(names[1])
    expect(await couch.users.get(names[1])).toBeUndefined()
  })

  test('a client signs in and out, and outlasts a change of its own password', async () => {
    const { couch, addUser } = await open(server)
    const login = await addUser()
    const client = createClient(couch.url)
    expect(await failure(client.signIn({ ...login, password: 'wrong' }))).toMatchObject({
      code: 'unauthorized',
    })
    expect(await client.signIn(login)).toMatchObject({ name: login.username })
    expect(await client.session()).toMatchObject({ name: login.username })
    await client.signOut()
    expect(await client.session()).toMatchObject({ name: null })
    const owner = ownerOf(couch, login)
    const before = await owner.session()
    await owner.users.setPassword(login.username, 'another one')
    expect(await owner.session()).toEqual(before)
    const renewed = () => client.signIn({ ...login, password: 'another one' })
    await expect.poll(renewed, { interval: 500 }).toMatchObject({ name: login.username })
  })

  test('members and admins are added, tested and removed', async () => {
    const { couch, db, addUser } = await open(server)
    const [auth, { members, admins }] = [await addUser(), db.security]
    const ana = { names: [auth.username] }
    const theirs = createClient(couch.url, { auth }).database(db.name)
    await db.security.put({ members: { roles: ['cook'] }, note: 'kept' })
    expect(await failure(theirs.info())).toMatchObject({
      code: expect.stringMatching(/forbidden|unauthorized/),
    })
    await Promise.all([
      members.add(ana),
      members.add(ana),
      couch.database(db.name).security.admins.add({ roles: ['host'] }),
    ])
    expect(await db.security.get()).toEqual({
      members: { ...ana, roles: ['cook'] },
      admins: { names: [], roles: ['host'] },
      note: 'kept',
    })
    expect(await theirs.exists()).toBe(true)
    await members.remove({ roles: ['cook'] })
    const answers = [members.has(ana), members.has({ ...ana, roles: ['cook'] }), admins.has(ana)]
    expect(await Promise.all(answers)).toEqual([true, false, false])
    expect((await failure(members.remove(ana))).message).toMatch(/open to everyone/)
    expect(await failure(members.add({ names: 'bo' }))).toMatchObject({ code: 'invalid_option' })
    await members.remove(ana, { open: true })
    expect(await members.has(ana)).toBe(false)
  })

  test('a security store shows edits at once, and follows other writers', async () => {
    const { couch, db, rival } = await open(server, { poll: 20 })
    const { store } = db.security
    expect(couch.database(db.name).security.store).toBe(store)
    const states = watch(store)
    await store.ready
    const edits = ['ana', 'bo'].map((name) => store.update((doc) => doc.members.names.push(name)))
    expect(store.value).toMatchObject({ pending: true, doc: { members: { names: ['ana', 'bo'] } } })
    await Promise.all(edits)
    await rival.security.members.add({ names: ['cy'] })
    await expect.poll(() => store.value.doc.members.names).toEqual(['ana', 'bo', 'cy'])
    expect(await store.refresh()).toBe(store.value)
    const shown = states.map(({ doc, pending }) => `${doc?.members.names} ${pending}`)
    expect(shown).toEqual([
      'undefined false',
      ' false',
      'ana true',
      'ana,bo true',
      'ana,bo false',
      'ana,bo,cy false',
    ])
  })

  test('a user store binds to a field, and never shows a password', async () => {
    const { couch, addUser } = await open(server)
    const auth = await addUser('ana', { nickname: 'A' })
    const store = ownerOf(couch, auth).users.store(auth.username)
    const [scope, states] = [effectScope(), watch(store)]
    onTestFinished(() => scope.stop())
    const [state, field] = scope.run(() => [vue.useStore(store), vue.useField(store, 'nickname')])
    await store.ready
    for (const text of ['An', 'Ann', 'Anna']) field.value = text
    expect([state.value.doc.nickname, state.value.pending]).toEqual(['Anna', true])
    const { rev } = await store.update((user) => (user.password = 'a new secret')).synced
    expect(await store.refresh()).toMatchObject({
      error: undefined,
      doc: { _rev: rev, nickname: 'Anna' },
    })
    expect(rev).toMatch(/^2-/)
    expect(JSON.stringify(states)).not.toContain('a new secret')
  })
})

test('a refused edit of a store rolls back alone', async () => {
  const { couch, addUser } = await open(GATEWAY)
  const auth = await addUser()
  const store = createClient(couch.url, { auth }).users.store(auth.username)
  watch(store)
  await store.ready
  const refused = failure(store.update((user) => user.roles.push('boss')))
  await store.update((user) => (user.nickname = 'A'))
  expect(await refused).toMatchObject({ code: 'forbidden' })
  expect(store.value).toMatchObject({ pending: false, doc: { roles: [], nickname: 'A' } })
})

test("a store follows its client's own writes, and forgets its document on sign-out", async () => {
  const { couch, addUser } = await open(GATEWAY)
  const login = await addUser()
  const client = createClient(couch.url, { poll: Infinity })
  const store = client.users.store(login.username)
  watch(store)
  expect((await store.ready).doc).toBeUndefined()
  await client.signIn(login)
  await client.users.update(login.username, (user) => (user.nickname = 'A'))
  await expect.poll(() => store.value.doc?.nickname).toBe('A')
  await client.signOut()
  expect(store.value.doc).toBeUndefined()
})

test('a store keeps its document while the server is away, and recovers', async () => {
  let away = false
  const fetchOrFail = (url, init) =>
    away ? Promise.reject(new TypeError('offline')) : fetch(url, init)
  const { db } = await open(GATEWAY, { fetch: fetchOrFail })
  const { store } = db.security
  watch(store)
  const { doc } = await store.ready
  away = true
  expect(await failure(store.update(({ admins }) => admins.names.push('ana')))).toMatchObject({
    code: 'network',
  })
  expect(await store.refresh()).toMatchObject({ doc, pending: false, error: { code: 'network' } })
  away = false
  expect(await store.refresh()).toMatchObject({ doc, error: undefined })
})
