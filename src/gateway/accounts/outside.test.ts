import { createHmac } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { SignJWT, UnsecuredJWT, exportJWK, generateKeyPair } from 'jose'
import { expect, it, onTestFinished } from 'vitest'
import { serve } from '../../database/database.fixture.js'
import { start } from '../gateway.fixture.js'
import { createGateway } from '../index.js'

const secret = 'a secret of thirty-two characters'
const exp = 4_000_000_000
const sign = (claims, key = Buffer.from(secret), header = { alg: 'HS256' }) =>
  new SignJWT({ sub: 'kim', exp, ...claims }).setProtectedHeader(header).sign(key)
const proxied = (name, hash = 'sha256') => ({
  'x-auth-couchdb-username': Buffer.from(name).toString('latin1'),
  'x-auth-couchdb-token': createHmac(hash, secret).update(name).digest('hex'),
})

async function withJwt(jwt, options = {}) {
  const started = await start(undefined, { ...options, auth: { jwt, ...options.auth } })
  const who = async (token) => {
    const { status, body } = await started.as(`Bearer ${await token}`).call('GET', '/_session')
    return body.userCtx ?? status
  }
  return { ...started, who }
}

it('takes the name and roles from a JWT that has the required claims', async () => {
  const { who } = await withJwt({ secret, requiredClaims: { tenant: 'a' } })
  const tenant = 'a'
  for (const roles of [{ '_couchdb.roles': ['editor'] }, { _couchdb: { roles: ['editor'] } }]) {
    expect(await who(sign({ tenant, ...roles }))).toEqual({ name: 'kim', roles: ['editor'] })
  }
  const refused = [
    sign({}),
    sign({ tenant: 'b' }),
    sign({ tenant, exp: undefined }),
    sign({ tenant, exp: Math.floor(Date.now() / 1000) - 1 }),
    sign({ tenant, nbf: exp - 1 }),
    sign({ tenant, sub: undefined }),
    sign({ tenant, sub: 'role:editor' }),
    sign({ tenant, '_couchdb.roles': 'editor' }),
    sign({ tenant }, Buffer.from(secret.toUpperCase())),
    new UnsecuredJWT({ tenant, sub: 'kim', exp }).encode(),
    'a.b.c',
  ]
  expect(await Promise.all(refused.map(who))).toEqual(refused.map(() => 401))
})

it('checks a JWT against a JWKS, and blames no token while that is down', async () => {
  const { publicKey, privateKey } = await generateKeyPair('ES256')
  const keys = [{ ...(await exportJWK(publicKey)), kid: 'one' }]
  let status = 500
  const server = createServer((_, response) =>
    response.writeHead(status).end(JSON.stringify({ keys })),
  ).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server, 'listening')
  const jwks = `http://127.0.0.1:${server.address().port}/keys`
  const { who, errors } = await withJwt({
    jwks,
    issuer: 'idp',
    audience: 'app',
    requiredClaims: ['org'],
    nameClaim: 'nick',
    rolesClaim: 'realm.roles',
  })
  const claims = { iss: 'idp', aud: 'app', org: 1, nick: 'k', realm: { roles: ['r'] } }
  const signed = (more, kid = 'one') =>
    sign({ ...claims, ...more }, privateKey, { alg: 'ES256', kid })
  expect([await who(signed()), errors.splice(0).length]).toEqual([503, 1])
  status = 200
  expect(await who(signed())).toEqual({ name: 'k', roles: ['r'] })
  const refused = [
    signed({ aud: 'other' }),
    signed({ iss: 'other' }),
    signed({ org: undefined }),
    signed({}, 'two'),
    sign(claims),
  ]
  expect(await Promise.all(refused.map(who))).toEqual(refused.map(() => 401))
})

it('closes a feed when its JWT expires', async () => {
  let time = exp * 1000 - 20
  const { as } = await withJwt({ secret }, { now: () => time })
  const feed = await as(`Bearer ${await sign({})}`).follow()
  await feed.next()
  time += 20
  expect(await feed.next()).toBeUndefined()
})

it('keeps the names that users choose apart from those of outside users', async () => {
  const signUp = async (client, name) =>
    (await client.call('PUT', `/_users/org.couchdb.user:${name}`, { name, password: 'p' })).status
  const { who, nobody, as, setAccount } = await withJwt({ secret })
  expect(await signUp(as(`Bearer ${await sign({})}`), 'kim')).toBe(403)
  expect([await signUp(nobody, 'kim'), await signUp(nobody, 'lee')]).toEqual([409, 201])
  expect(await who(sign({ sub: 'lee' }))).toBe(401)
  expect(await who(sign({ sub: 'ana' }))).toMatchObject({ name: 'ana' })
  await setAccount('ana', { _deleted: true })
  expect(await who(sign({ sub: 'ana' }))).toBe(401)
  const shared = await withJwt({ secret }, { auth: { sharedNames: true } })
  await signUp(shared.nobody, 'lee')
  expect(await shared.who(sign({ sub: 'lee' }))).toMatchObject({ name: 'lee' })
})

it('believes proxy headers only with their secret', async () => {
  const [on, off] = [await start(undefined, { auth: { proxy: { secret } } }), await start()]
  const who = async (headers, { nobody } = on) => {
    const { status, body } = await nobody.call('GET', '/_session', undefined, headers)
    return body.userCtx ?? status
  }
  for (const hash of ['sha1', 'sha256']) {
    const headers = { ...proxied('zoë', hash), 'x-auth-couchdb-roles': 'a, b' }
    expect(await who(headers)).toEqual({ name: 'zoë', roles: ['a', 'b'] })
  }
  expect(await who({ ...proxied('kim'), 'x-auth-couchdb-username': 'ana' })).toBe(401)
  expect(await who({ 'x-auth-couchdb-username': 'ana' })).toBe(401)
  expect((await who({ ...proxied('kim'), origin: 'https://other.example' })).name).toBeNull()
  expect((await who(proxied('kim'), off)).name).toBeNull()
})

it('syncs devices that come with a JWT, or through the proxy', async () => {
  const { device } = await serve({
    auth: { admins: { admin: 'admin' }, hashIterations: 1, jwt: { secret }, proxy: { secret } },
  })
  const phone = device()
  expect(await phone.auth.signIn({ token: () => sign({}) })).toEqual({ name: 'kim', roles: [] })
  await phone.put({ _id: 'x' }).synced
  const proxy = (url, init) =>
    fetch(url, { ...init, headers: { ...init.headers, ...proxied('lee') } })
  const laptop = device(undefined, { remote: { fetch: proxy } })
  await expect.poll(() => laptop.get('x')).toBeDefined()
  expect((await laptop.auth.session.ready).user.name).toBe('lee')
})

it.each([
  [{ jwt: {} }, 'auth.jwt'],
  [{ jwt: { secret: 'hunter2' } }, 'auth.jwt.secret'],
  [{ jwt: { jwks: { keys: [] }, issuer: 'idp' } }, 'auth.jwt.audience'],
  [{ jwt: { jwks: 'http://idp.example/keys' } }, 'auth.jwt.jwks'],
  [{ proxy: {} }, 'auth.proxy.secret'],
  [{ email: { link: 'https://app.example', smtp: 'smtp://a:hunter2@h' } }, 'auth.email.from'],
  [{ email: { smtp: 'a:hunter2@h' } }, 'auth.email.smtp'],
  [{ oidc: { idp: { issuer: 'http://idp.example', clientId: 'a' } } }, 'auth.oidc.idp.issuer'],
  [{ password: { minLenght: 3 } }, 'auth.password.minLenght'],
])('refuses the setting %j by name', async (auth, path) => {
  await expect(createGateway({ data: ':memory:', auth })).rejects.toMatchObject({
    path,
    message: expect.not.stringContaining('hunter2'),
  })
})
