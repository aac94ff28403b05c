import { afterAll, beforeAll, expect, it } from 'vitest'
import { serve } from '../../database/database.fixture.js'
import { diskOf, start } from '../gateway.fixture.js'
import { startProvider } from './servers.fixture.js'

const redirectUri = 'http://127.0.0.1/app'
let idp
beforeAll(async () => void (idp = await startProvider(redirectUri)), 60_000)
afterAll(() => idp.close())

const gatewayWith = (more = {}) =>
  serve({
    auth: {
      admins: { admin: 'admin' },
      hashIterations: 1,
      oidc: { idp: { ...idp.config, ...more } },
    },
  })

/** Leaves for the provider, and gives the URL of the return. */
async function leave({ auth }, call, login) {
  let back
  await auth[call]('idp', {
    redirectUri,
    open: async (url) => (back = await idp.visit(url, login)),
  })
  return back
}
const travel = async (db, call, login) => db.auth.finishSignIn(await leave(db, call, login))

it('makes an account at the first sign-in, and finds it at the next', async () => {
  const { device } = await gatewayWith({ signUp: true })
  const [phone, laptop] = [device(), device()]
  expect(await phone.auth.finishSignIn(redirectUri)).toBeNull()
  expect(await travel(phone, 'signInWith', 'kim')).toEqual({ name: 'kim', roles: [] })
  await phone.put({ _id: 'x' }).synced
  await travel(laptop, 'signInWith', 'kim')
  expect(await laptop.auth.account()).toMatchObject({
    name: 'kim',
    email: 'kim@idp.example',
    hasPassword: false,
    providers: ['idp'],
  })
  await expect(laptop.auth.unlink('idp')).rejects.toThrow(/only way/)
  await laptop.auth.changePassword({ password: 'now set' })
  await laptop.auth.unlink('idp')
  expect((await laptop.auth.account()).providers).toEqual([])
})

it('never joins an existing account by its name or its address', async () => {
  const { device, admin } = await gatewayWith({ signUp: true })
  const path = '/_users/org.couchdb.user:ana'
  const email = { email: 'ana@idp.example', email_confirmed: true }
  await admin('PUT', path, { ...(await admin('GET', path)), ...email })
  const db = device()
  for (const login of ['admin', 'ana']) {
    expect((await travel(db, 'signInWith', login)).name).toMatch(/^idp-/)
  }
  expect((await db.auth.account()).email).toBeNull()
})

it('links an identity to one account, until it is unlinked', async () => {
  const { device } = await gatewayWith()
  const [ana, bo, other] = [device('ana'), device('bo'), device()]
  const refused = { code: 'forbidden' }
  await expect(travel(other, 'signInWith', 'a1')).rejects.toMatchObject(refused)
  await travel(ana, 'link', 'a1')
  await expect(travel(bo, 'link', 'a1')).rejects.toMatchObject({ code: 'conflict' })
  expect((await travel(other, 'signInWith', 'a1')).name).toBe('ana')
  await ana.auth.unlink('idp')
  await expect(travel(other, 'signInWith', 'a1')).rejects.toMatchObject(refused)
  await travel(bo, 'link', 'a1')
  expect((await travel(other, 'signInWith', 'a1')).name).toBe('bo')
})

it("refuses a return that was declined, or is another device's", async () => {
  const { device } = await gatewayWith({ signUp: true })
  const [phone, laptop] = [device(), device()]
  await expect(travel(phone, 'signInWith', '')).rejects.toThrow(/access_denied/)
  await expect(
    phone.auth.finishSignIn(await leave(laptop, 'signInWith', 'kim')),
  ).rejects.toMatchObject({ code: 'unauthorized' })
  await expect(phone.auth.signInWith('nope', { redirectUri })).rejects.toThrow(/auth\.oidc/)
})

it('finishes on another gateway, once, and only as it was begun', async () => {
  const disk = diskOf('memory')
  const options = { auth: { oidc: { idp: idp.config } } }
  const [one, two] = [await start(disk, options), await start(disk, options)]
  const { url, ticket } = await one.ana.ok('POST', '/_oidc/idp/start', { redirectUri, link: true })
  const body = { ticket, link: true, url: await idp.visit(url, 'a1') }
  const statuses = []
  for (const client of [two.bo, two.ana, one.ana]) {
    statuses.push((await client.call('POST', '/_oidc/idp/finish', body)).status)
  }
  expect(statuses).toEqual([401, 200, 401])
})

it('tells the operator of a wrong client secret, without quoting it', async () => {
  const auth = { oidc: { idp: { ...idp.config, clientSecret: 'hunter2' } } }
  const { nobody, errors } = await start(undefined, { auth })
  const { url, ticket } = await nobody.ok('POST', '/_oidc/idp/start', { redirectUri })
  const body = { ticket, url: await idp.visit(url, 'kim') }
  const { status, text } = await nobody.call('POST', '/_oidc/idp/finish', body)
  expect([status, errors.splice(0).length]).toEqual([502, 1])
  expect(text).toContain('client id or secret')
  expect(text).not.toContain('hunter2')
})
