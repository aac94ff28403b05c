import { describe, expect, it } from 'vitest'
import { open, serve, watch } from '../../database/database.fixture.js'
import { BACKENDS, diskOf, start } from '../gateway.fixture.js'

const statusOf = async (client, path = '/_session') => (await client.call('GET', path)).status
const login = { username: 'ana', password: 'ana' }

describe.each(BACKENDS)('on %s', (kind) => {
  it('revokes one session, the others, or all, and closes their feeds', async () => {
    const { signIn, bo } = await start(diskOf(kind))
    const devices = [await signIn('ana'), await signIn('ana'), await signIn('ana')]
    const feeds = await Promise.all(devices.map((device) => device.follow()))
    for (const feed of feeds) await feed.next()
    const statuses = () => Promise.all(devices.map((device) => statusOf(device)))
    const { sessions } = await devices[2].ok('GET', '/_sessions')
    expect(sessions).toHaveLength(3)
    const { id } = sessions.find(({ current }) => current)
    expect((await bo.call('DELETE', `/_sessions/${id}`)).status).toBe(404)
    await devices[0].ok('DELETE', `/_sessions/${id}`)
    expect([await feeds[2].next(), await statuses()]).toEqual([undefined, [200, 200, 401]])
    await devices[0].ok('DELETE', '/_sessions/others')
    expect([await feeds[1].next(), await statuses()]).toEqual([undefined, [200, 401, 401]])
    await devices[0].ok('DELETE', '/_sessions/all')
    expect([await feeds[0].next(), await statuses()]).toEqual([undefined, [401, 401, 401]])
  })

  it('gives a refreshed session and its feed their whole time again', async () => {
    let time = 0
    const { signIn, ana } = await start(diskOf(kind), { now: () => time })
    const [kept, left] = [await signIn('ana'), await signIn('ana')]
    const feed = await kept.follow()
    await feed.next()
    const day = 86_400_000
    time = 20 * day
    expect((await kept.ok('POST', '/_session/refresh')).expiresAt).toBe(50 * day)
    time = 40 * day
    await ana.save({ _id: 'l', type: 'list', owner: 'ana', members: ['ana'] })
    expect(await feed.next()).toBeDefined()
    expect((await left.call('POST', '/_session/refresh')).status).toBe(401)
    expect((await kept.ok('GET', '/_sessions')).sessions).toHaveLength(1)
    time = 50 * day
    expect(await statusOf(kept)).toBe(401)
  })

  it('gives each user a database that only they use, and drops it with them', async () => {
    const { ana, bo, admin, nobody } = await start(diskOf(kind), { auth: { userDatabases: true } })
    await Promise.all(['a', 'b'].map((id) => ana.ok('PUT', `/_userdb/${id}`, {})))
    const path = '/userdb-616e61/a'
    const statuses = await Promise.all([ana, bo, nobody].map((one) => statusOf(one, path)))
    expect([...statuses, await statusOf(bo, '/_userdb/a')]).toEqual([200, 403, 401, 404])
    expect((await ana.call('PUT', '/_userdb/_security', {})).status).toBe(403)
    await ana.ok('POST', '/_account/delete', { password: 'ana' })
    expect(await admin.ok('GET', '/_all_dbs')).toEqual(['_users', 'db', 'userdb-626f'])
  })
})

it('renews the cookie with its session', async () => {
  const { nobody } = await start()
  const first = (await nobody.call('POST', '/_session', login)).headers.get('set-cookie')
  const refresh = (headers) =>
    nobody.call('POST', '/_session/refresh', undefined, { cookie: first.split(';')[0], ...headers })
  expect((await refresh()).headers.get('set-cookie')).toBe(first)
  expect((await refresh({ origin: 'https://other.example' })).status).toBe(401)
})

it("lets only an admin see and end another user's sessions", async () => {
  const { signIn, admin, bo } = await start()
  const phone = await signIn('ana')
  expect(await statusOf(bo, '/_sessions?name=ana')).toBe(401)
  expect((await bo.call('DELETE', '/_sessions/all?name=ana')).status).toBe(401)
  expect((await admin.ok('DELETE', '/_sessions/all?name=ana')).ended).toBe(1)
  expect(await statusOf(phone)).toBe(401)
})

it('tells the host of each event, and carries on when it fails', async () => {
  const [events, failures] = [[], []]
  const onEvent = (event) => {
    events.push(event)
    throw new Error('host')
  }
  const { gateway, nobody, signIn, setAccount } = await start(undefined, {
    auth: { onEvent },
    now: () => 7,
    onError: (error) => failures.push(error),
  })
  for (const name of ['ana', 'typed-password']) {
    await nobody.call('POST', '/_session', { name, password: 'wrong' })
  }
  await (await signIn('ana')).ok('DELETE', '/_session')
  await setAccount('ana', { roles: ['editor'] })
  await setAccount('ana', { password: 'new' })
  await setAccount('ana', { _deleted: true })
  await gateway.close()
  expect(events.filter(({ name }) => name !== 'bo' && name !== 'eve')).toEqual(
    'created sign-in-failed signed-in signed-out updated password-changed deleted'
      .split(' ')
      .map((type) => ({ type, name: 'ana', at: 7 })),
  )
  expect(failures).toHaveLength(events.length)
})

it('lists, refreshes and ends sessions from a device', async () => {
  const { device } = await serve()
  const [phone, laptop, tablet] = [device(), device(), device()]
  for (const db of [phone, laptop]) await db.auth.signIn(login)
  await laptop.sync.settled()
  const states = await watch(laptop.sync.status)
  const { expiresAt } = await phone.auth.refresh()
  expect(await phone.auth.sessions()).toMatchObject([
    { current: true, expiresAt, address: '127.0.0.1' },
    { current: false },
  ])
  await phone.auth.revoke('others')
  await expect.poll(() => states.at(-1).state).toBe('unauthorized')
  await tablet.auth.signIn(login)
  await phone.auth.signOut({ everywhere: true })
  expect(phone.auth.session.value.user).toBeNull()
  await expect(tablet.auth.sessions()).rejects.toMatchObject({ code: 'unauthorized' })
})

it('syncs whoever signs in with their own database, from one URL', async () => {
  const { url } = await serve({
    auth: { admins: { admin: 'admin' }, hashIterations: 1, userDatabases: true },
  })
  const [phone, laptop] = [0, 1].map(() => open({ remote: `${url}/_userdb` }))
  await phone.auth.signIn(login)
  await phone.put({ _id: 'diary' }).synced
  for (const username of ['bo', 'ana']) {
    await laptop.auth.signIn({ username, password: username })
    await laptop.sync.settled()
    expect((await laptop.get('diary')) !== undefined).toBe(username === 'ana')
  }
})
