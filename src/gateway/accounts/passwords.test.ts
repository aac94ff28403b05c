import { createHash, pbkdf2Sync } from 'node:crypto'
import { expect, it, onTestFinished, vi } from 'vitest'
import { basic, diskOf, start } from '../gateway.fixture.js'

const path = '/_users/org.couchdb.user:vet'
const statusOf = async (client) => (await client.call('GET', '/_session')).status
const simple = createHash('sha1')
  .update('öld' + 'abc')
  .digest('hex')
const pbkdf2 = (input, prf, length) => ({
  salt: 'abc',
  iterations: 10,
  derived_key: pbkdf2Sync(input, 'abc', 10, length, prf).toString('hex'),
})

it.each([
  ['simple', { password_scheme: 'simple', salt: 'abc', password_sha: simple }],
  ['unnamed simple', { salt: 'abc', password_sha: simple }],
  ['SHA-1', { password_scheme: 'pbkdf2', ...pbkdf2('öld', 'sha1', 20) }],
  ['SHA-512', { password_scheme: 'pbkdf2', pbkdf2_prf: 'sha512', ...pbkdf2('öld', 'sha512', 64) }],
  [
    'simple+pbkdf2',
    { password_scheme: 'simple+pbkdf2', pbkdf2_prf: 'sha256', ...pbkdf2(simple, 'sha256', 32) },
  ],
])('verifies an imported %s hash, and upgrades it at sign-in', async (_, hash) => {
  const { admin, as, signIn } = await start(undefined, { auth: { hashIterations: 20 } })
  await admin.ok('PUT', path, { name: 'vet', ...hash })
  expect(await statusOf(as(basic('vet:new')))).toBe(401)
  expect((await admin.ok('GET', path)).salt).toBe('abc')
  const doc = await (await signIn('vet', 'öld')).ok('GET', path)
  expect(doc).toEqual({
    _id: 'org.couchdb.user:vet',
    _rev: expect.stringMatching(/^2-/),
    name: 'vet',
    type: 'user',
    roles: [],
    password_scheme: 'pbkdf2',
    pbkdf2_prf: 'sha256',
    iterations: 20,
    salt: expect.stringMatching(/^\w{32}$/),
    derived_key: pbkdf2Sync('öld', doc.salt, 20, 32, 'sha256').toString('hex'),
  })
})

it('keeps sessions when a hash is only made stronger', async () => {
  const disk = diskOf('memory')
  const { nobody } = await start(disk)
  const login = { name: 'ana', password: 'ana', bearer: true }
  const { token } = await nobody.ok('POST', '/_session', login)
  const { ana, as } = await start(disk, { auth: { hashIterations: 5 } })
  expect((await ana.ok('GET', '/_users/org.couchdb.user:ana')).iterations).toBe(5)
  expect(await statusOf(as(`Bearer ${token}`))).toBe(200)
})

it('ends sessions when a hash is written straight to the store', async () => {
  const disk = diskOf('memory')
  const { signIn, ana, as } = await start(disk)
  const phone = await signIn('ana')
  const { records } = disk.options.backend
  const doc = JSON.parse(await records.get('accounts', 'ana'))
  await records.put('accounts', 'ana', JSON.stringify({ ...doc, ...pbkdf2('new', 'sha256', 32) }))
  const statuses = await Promise.all([phone, ana, as(basic('ana:new'))].map(statusOf))
  expect(statuses).toEqual([401, 401, 200])
})

it('refuses a hash that it cannot check, and any hash from a user', async () => {
  const { admin, nobody } = await start()
  const hash = { name: 'vet', password_scheme: 'pbkdf2', ...pbkdf2('öld', 'sha1', 20) }
  const { status, text } = await admin.call('PUT', path, { ...hash, pbkdf2_prf: 'sha224' })
  expect([status, text]).toEqual([403, expect.stringContaining('cannot be checked')])
  expect((await nobody.call('PUT', path, hash)).status).toBe(403)
})

it('holds new passwords to the rules, counting characters', async () => {
  const check = async (password, name) => !password.includes(` ${name}`) || 'Leave your name out.'
  const { nobody, ana } = await start(undefined, {
    auth: { password: { minLength: 2, check } },
  })
  const reasonFor = async (password) =>
    (await nobody.call('PUT', path, { name: 'vet', password })).body.reason
  expect(await reasonFor('😀')).toBe('A password needs at least 2 characters.')
  expect(await reasonFor('a vet')).toBe('Leave your name out.')
  expect(await reasonFor('x'.repeat(1025))).toBe('A password has at most 1024 characters.')
  expect(await reasonFor('😀😀')).toBeUndefined()
  const own = '/_users/org.couchdb.user:ana'
  const changed = await ana.call('PUT', own, { ...(await ana.ok('GET', own)), password: 'x' })
  expect([changed.status, await statusOf(ana)]).toEqual([403, 200])
})

it('answers signed-in users while many sign-ins wait for their hashes', async () => {
  const { signIn, as } = await start()
  const phone = await signIn('ana')
  const deriveBits = crypto.subtle.deriveBits.bind(crypto.subtle)
  let proceed
  const held = new Promise((resolve) => (proceed = resolve))
  const derive = vi
    .spyOn(crypto.subtle, 'deriveBits')
    .mockImplementation((...args) => held.then(() => deriveBits(...args)))
  onTestFinished(() => (proceed(), derive.mockRestore()))
  const crowd = Promise.all(Array.from({ length: 8 }, (_, n) => statusOf(as(basic(`u${n}:p`)))))
  await vi.waitFor(() => expect(derive).toHaveBeenCalled())
  expect(await statusOf(phone)).toBe(200)
  expect(derive.mock.calls.length).toBeLessThanOrEqual(2)
  proceed()
  expect(await crowd).toEqual(Array(8).fill(401))
})

it('throttles the sign-ups of one address, but not an admin, nor loopback until it is asked to', async () => {
  let time = 0
  async function signUps(limits) {
    const { gateway } = await start(undefined, { limits, now: () => time })
    return (name, address, authorization) => {
      const headers = authorization && { authorization }
      const init = { method: 'PUT', headers, body: JSON.stringify({ name, password: 'p' }) }
      const url = `http://127.0.0.1/_users/org.couchdb.user:${name}`
      return gateway.fetch(new Request(url, init), { address })
    }
  }
  const signUp = await signUps({ signUps: 1 })
  expect((await signUp('a', '127.0.0.1')).status).toBe(201)
  const { status, headers } = await signUp('b', '127.0.0.1')
  expect([status, headers.get('retry-after')]).toEqual([429, '3600'])
  expect((await signUp('b', '192.0.2.1')).status).toBe(201)
  expect((await signUp('c', '127.0.0.1', basic('admin:admin'))).status).toBe(201)
  time += 3_600_000
  expect((await signUp('d', '127.0.0.1')).status).toBe(201)

  const byDefault = await signUps()
  for (const [address, last] of [
    ['::1', 201],
    ['192.0.2.1', 429],
  ]) {
    const statuses = []
    for (let n = 0; n <= 100; n++) statuses.push((await byDefault(`u${last}-${n}`, address)).status)
    expect(statuses).toEqual([...Array(100).fill(201), last])
  }
})

it('counts failed sign-ins across gateways', async () => {
  const disk = diskOf('memory')
  const options = { limits: { failedSignIns: 2 } }
  const both = [await start(disk, options), await start(disk, options)]
  const statuses = []
  for (const { as } of [...both, ...both]) statuses.push(await statusOf(as(basic('ana:wrong'))))
  expect(statuses).toEqual([401, 401, 429, 429])
})

it.each([
  ['2001:db8:0:1::1', '2001:0DB8:0:1:a:b:c:d', true],
  ['2001:db8::1', '2001:db8:0:0:1::', true],
  ['fe80::1%eth0', 'fe80::2%eth0', true],
  ['::ffff:192.0.2.1', '192.0.2.1', true],
  ['2001:db8:0:1::1', '2001:db8:0:2::1', false],
  ['::ffff:192.0.2.1', '::ffff:192.0.2.2', false],
])('throttles %s and %s as one client: %s', async (first, second, same) => {
  const { gateway } = await start(undefined, { limits: { signUps: 1, failedSignIns: 1 } })
  const send = async (method, path, name, address) => {
    const init = { method, body: JSON.stringify({ name, password: 'p' }) }
    const request = new Request(`http://127.0.0.1/${path}`, init)
    request.headers.set('content-type', 'application/json')
    return (await gateway.fetch(request, { address })).status
  }
  const both = async (name, address) => [
    await send('PUT', `_users/org.couchdb.user:${name}`, name, address),
    await send('POST', '_session', 'ana', address),
  ]
  expect(await both('a', first)).toEqual([201, 401])
  expect(await both('b', second)).toEqual(same ? [429, 429] : [201, 401])
})
