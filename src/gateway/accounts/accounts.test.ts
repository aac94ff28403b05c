import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { BACKENDS, basic, diskOf, revision, start } from '../gateway.fixture.js'

const pathOf = (name) => `/_users/org.couchdb.user:${name}`
const signUp = (client, name, fields = {}) =>
  client.call('PUT', pathOf(name), {
    name,
    password: 'pässword:1',
    type: 'user',
    roles: [],
    ...fields,
  })
const statusOf = async (client, path = '/_session') => (await client.call('GET', path)).status

describe.each(BACKENDS)('sessions on %s', (kind) => {
  it('issues a bearer token without a cookie, which outlives a restart', async () => {
    const disk = diskOf(kind)
    const first = await start(disk)
    expect((await signUp(first.nobody, 'zoë')).status).toBe(201)
    const { body, headers } = await first.nobody.call('POST', '/_session', {
      name: 'zoë',
      password: 'pässword:1',
      bearer: true,
    })
    expect([body, headers.get('set-cookie')]).toEqual([
      { ok: true, name: 'zoë', roles: [], token: expect.any(String) },
      null,
    ])
    await first.gateway.close()
    const { as } = await start(disk)
    expect((await as(`Bearer ${body.token}`).ok('GET', '/_session')).userCtx.name).toBe('zoë')
    expect(await statusOf(as(basic('zoë:pässword:1')), '/db')).toBe(200)
  })

  it('closes the feeds of a revoked session, and of no other', async () => {
    const { signIn } = await start(diskOf(kind))
    const [phone, laptop] = [await signIn('ana'), await signIn('ana')]
    const feed = await phone.follow()
    const { cursor } = await feed.next()
    const poll = phone.call('POST', '/db/_pouchline/changes', { feed: 'longpoll', cursor })
    await phone.ok('DELETE', '/_session')
    expect([await feed.next(), (await poll).status]).toEqual([undefined, 401])
    expect([await statusOf(phone), await statusOf(laptop)]).toEqual([401, 200])
  })

  it('ends every session and Basic feed when the password changes', async () => {
    const { signIn, ana, as } = await start(diskOf(kind))
    const phone = await signIn('ana')
    const feed = await ana.follow()
    await feed.next()
    await phone.ok('PUT', pathOf('ana'), {
      ...(await phone.ok('GET', pathOf('ana'))),
      password: 'new',
    })
    expect(await feed.next()).toBeUndefined()
    expect(
      await Promise.all([phone, ana, as(basic('ana:new'))].map((one) => statusOf(one))),
    ).toEqual([401, 401, 200])
  })

  it('closes a feed when its session expires', async () => {
    let time = 1_000_000
    const { signIn } = await start(diskOf(kind), {
      now: () => time,
      auth: { sessionSeconds: 0.02 },
    })
    const ana = await signIn('ana')
    const feed = await ana.follow()
    await feed.next()
    time += 20
    expect([await feed.next(), await statusOf(ana)]).toEqual([undefined, 401])
  })

  it('never gives a name out twice', async () => {
    const { nobody, ana } = await start(diskOf(kind))
    const twins = await Promise.all([signUp(nobody, 'twin'), signUp(nobody, 'twin')])
    expect(twins.map(({ status }) => status).sort()).toEqual([201, 409])
    const { _rev } = await ana.ok('GET', pathOf('ana'))
    expect((await signUp(nobody, 'ana', { _rev })).status).toBe(409)
    await ana.ok('DELETE', `${pathOf('ana')}?rev=${_rev}`)
    for (const name of ['ana', 'admin']) expect((await signUp(nobody, name)).status).toBe(409)
    expect(await statusOf(ana)).toBe(401)
  })

  it('forgets a cursor that has not been used for its days', async () => {
    let time = 0
    const { ana, bo } = await start(diskOf(kind), { now: () => time, limits: { cursorDays: 2 } })
    const [used, unused] = [await ana.pull(), await bo.pull()]
    for (const day of [2, 4]) {
      time = day * 86_400_000
      expect(await ana.pull({ cursor: used.cursor })).not.toHaveProperty('reset')
    }
    expect((await bo.pull({ cursor: unused.cursor })).reset).toBe(true)
  })
})

it('refuses names, roles and passwords that a user may not choose, and sign-up when it is off', async () => {
  const { nobody } = await start()
  const cases = [
    ['role:boss'],
    ['_x'],
    ['a', { roles: ['boss'] }],
    ['a', { password: '' }],
    ['a', { password: undefined }],
  ]
  for (const [name, fields] of cases) expect((await signUp(nobody, name, fields)).status).toBe(403)
  const closed = await start(undefined, { auth: { signUp: false } })
  expect((await signUp(closed.nobody, 'new')).status).toBe(401)
})

it('hashes once for many Basic requests', async () => {
  const { ana } = await start()
  const derive = vi.spyOn(crypto.subtle, 'deriveBits')
  onTestFinished(() => derive.mockRestore())
  await Promise.all([statusOf(ana), statusOf(ana)])
  await statusOf(ana)
  expect(derive).toHaveBeenCalledTimes(1)
})

it('throttles failed sign-ins of one name for a minute', async () => {
  let time = 0
  const { as, ana, bo } = await start(undefined, { now: () => time })
  const guesses = await Promise.all(
    Array.from({ length: 12 }, (_, n) => statusOf(as(basic(`ana:${n}`)))),
  )
  expect(guesses.filter((status) => status === 429)).toHaveLength(2)
  expect([(await ana.call('GET', '/db')).headers.get('retry-after'), await statusOf(bo)]).toEqual([
    '60',
    200,
  ])
  time = 60_000
  expect(await statusOf(ana)).toBe(200)
})

it('lets visitors read or write as the database says', async () => {
  const push = { items: [{ revisions: [revision('x', 'a')] }] }
  const statuses = async (anonymous) => {
    const { nobody } = await start(undefined, { rules: null, anonymous })
    return [
      await statusOf(nobody, '/db/_changes'),
      (await nobody.call('POST', '/db/_pouchline/push', push)).status,
    ]
  }
  expect([await statuses(undefined), await statuses('read'), await statuses('write')]).toEqual([
    [401, 401],
    [200, 401],
    [200, 200],
  ])
})

it('closes the feed of a user who stops being a member', async () => {
  const { admin, ana } = await start()
  const feed = await ana.follow()
  await feed.next()
  await admin.ok('PUT', '/db/_security', { members: { names: ['bo'] } })
  expect([await feed.next(), await statusOf(ana, '/db')]).toEqual([undefined, 403])
})

it('admits listed and loopback origins, and ignores the cookie from any other', async () => {
  const { nobody } = await start(undefined, { cors: { origins: ['https://app.example'] } })
  const { headers } = await nobody.call('POST', '/_session', { name: 'ana', password: 'ana' })
  const cookie = headers.get('set-cookie').split(';')[0]
  const from = async (origin) => {
    const answer = await nobody.call('GET', '/db', undefined, { origin, cookie })
    return [
      answer.status,
      answer.headers.get('access-control-allow-origin'),
      answer.headers.get('access-control-expose-headers'),
    ]
  }
  for (const origin of ['https://app.example', 'http://localhost:5173']) {
    expect(await from(origin)).toEqual([200, origin, expect.stringContaining('retry-after')])
  }
  expect(await from('http://localhost.example')).toEqual([401, null, null])
})
