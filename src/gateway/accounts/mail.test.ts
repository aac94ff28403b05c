import { inspect } from 'node:util'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { serve } from '../../database/database.fixture.js'
import { BACKENDS, basic, diskOf, start } from '../gateway.fixture.js'
import { startSmtp } from './servers.fixture.js'

const link = 'https://app.example/account'
const address = 'ana@mail.example'
const pathOf = (name) => `/_users/org.couchdb.user:${name}`

async function overSmtp(more = {}) {
  const smtp = await startSmtp()
  onTestFinished(smtp.close)
  const email = { smtp: smtp.url, from: 'App <app@mail.example>', link, ...more }
  const auth = { admins: { admin: 'admin' }, signUp: true, hashIterations: 1, email }
  return { smtp, ...(await serve({ auth })) }
}

/** A gateway whose mail stays in a list, and on which ana's address is confirmed. */
async function withOutbox(disk?, { email, auth, ...options } = {}) {
  const sent = []
  const started = await start(disk, {
    auth: { email: { link, send: (mail) => sent.push(mail), ...email }, ...auth },
    ...options,
  })
  await started.setAccount('ana', { email: address, email_confirmed: true })
  const post = (action, body, client = started.nobody) =>
    client.call('POST', `/_account/${action}`, body)
  const tokenFor = async (...request) => {
    const { length } = sent
    expect((await post(...request)).status).toBe(200)
    await vi.waitFor(() => expect(sent.length).toBeGreaterThan(length), { interval: 1 })
    return sent.at(-1).link.split('token=')[1]
  }
  const resetToken = () => tokenFor('request-reset', { email: address })
  return { ...started, sent, post, tokenFor, resetToken }
}

it('confirms, resets, changes the address and deletes from a device, over SMTP', async () => {
  const { smtp, device } = await overSmtp()
  const [phone, laptop] = [device(), device()]
  await phone.auth.signUp({ username: 'kim', password: 'first', email: 'kim@mail.example' })
  expect(await phone.auth.account()).toMatchObject({
    email: null,
    pendingEmail: 'kim@mail.example',
  })
  const welcome = await smtp.next()
  expect(welcome).toMatchObject({ to: 'kim@mail.example', action: 'confirm-email' })
  await laptop.auth.confirmEmail(welcome.token)

  await laptop.auth.requestPasswordReset('KIM@mail.example')
  const { token } = await smtp.next()
  expect((await laptop.auth.resetPassword({ token, password: 'second' })).name).toBe('kim')
  await expect(phone.auth.account()).rejects.toMatchObject({ code: 'unauthorized' })

  const change = { email: 'new@mail.example', password: 'second' }
  await expect(laptop.auth.changeEmail({ ...change, password: 'first' })).rejects.toThrow(
    /incorrect/,
  )
  await laptop.auth.changeEmail(change)
  expect((await laptop.auth.account()).email).toBe('kim@mail.example')
  await phone.auth.confirmEmail((await smtp.next()).token)
  expect(await smtp.next()).toEqual({
    to: 'kim@mail.example',
    subject: 'Your email address was changed',
  })

  await laptop.auth.requestDeletion()
  const farewell = await smtp.next()
  expect(farewell).toMatchObject({ to: 'new@mail.example', action: 'delete-account' })
  laptop.sync.pause()
  await laptop.put({ _id: 'unsent' })
  const proof = { token: farewell.token }
  await expect(laptop.auth.deleteAccount(proof)).rejects.toMatchObject({ code: 'unsent_edits' })
  await laptop.auth.deleteAccount({ ...proof, force: true })
  expect([laptop.auth.session.value.user, await laptop.get('unsent')]).toEqual([null, undefined])
  await expect(phone.auth.signIn({ username: 'kim', password: 'second' })).rejects.toMatchObject({
    code: 'unauthorized',
  })
})

it('admits a new account only once its address is confirmed, where that is required', async () => {
  const { smtp, device } = await overSmtp({ required: true })
  const { auth } = device()
  const login = { username: 'kim', password: 'kim' }
  await expect(auth.signUp(login)).rejects.toThrow(/`email` must be one address/)
  const barred = { code: 'unauthorized', error: 'email_unconfirmed' }
  await expect(auth.signUp({ ...login, email: 'kim@mail.example' })).rejects.toMatchObject(barred)
  await auth.confirmEmail((await smtp.next()).token)
  expect((await auth.signIn(login)).name).toBe('kim')
  expect((await auth.signIn({ username: 'ana', password: 'ana' })).name).toBe('ana')
})

describe.each(BACKENDS)('a mailed token on %s', (kind) => {
  it('works once, even when two gateways get it together', async () => {
    const disk = diskOf(kind)
    const [one, two] = [await withOutbox(disk), await withOutbox(disk)]
    const body = { token: await one.resetToken(), password: 'new' }
    const answers = await Promise.all([one, two].map(({ post }) => post('reset-password', body)))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 403])
    expect((await two.as(basic('ana:new')).call('GET', '/db')).status).toBe(200)
  })
})

it('ends a token with its time, a new password or a new address, and keeps it to its use', async () => {
  let time = 0
  const { post, resetToken, setAccount } = await withOutbox(undefined, { now: () => time })
  const errorOf = async (token, action = 'reset-password') =>
    (await post(action, { token, password: 'new' })).body.error
  const spoilers = [
    () => (time += 3_600_000),
    () => setAccount('ana', { password: 'other' }),
    () => setAccount('ana', { email: 'other@mail.example' }),
  ]
  for (const spoil of spoilers) {
    const token = await resetToken()
    expect(await errorOf(token, 'delete')).toBe('invalid_token')
    await spoil()
    expect(await errorOf(token)).toBe('invalid_token')
  }
})

it('keeps the token when the new password is refused', async () => {
  const { post, resetToken } = await withOutbox(undefined, { auth: { password: { minLength: 2 } } })
  const token = await resetToken()
  expect((await post('reset-password', { token, password: 'x' })).status).toBe(403)
  expect((await post('reset-password', { token, password: 'xy' })).status).toBe(200)
})

it('answers alike whether or not an address has an account', async () => {
  const { post, nobody, bo, eve, sent, gateway } = await withOutbox()
  const answersFor = async (email, name, user, password) => {
    const answers = [
      await post('request-reset', { email }),
      await nobody.call('PUT', pathOf(name), { name, password: 'p', email }),
      await post('email', { email, password }, user),
    ]
    return answers.map(({ status, body }) => [status, Object.keys(body)])
  }
  expect(await answersFor(address, 'a', bo, 'bo')).toEqual(
    await answersFor('free@mail.example', 'b', eve, 'eve'),
  )
  await gateway.close()
  const kindsTo = (to) => sent.filter((mail) => mail.to === to).map(({ kind }) => kind)
  expect(kindsTo(address).sort()).toEqual(['email-taken', 'email-taken', 'reset-password'])
  expect(kindsTo('free@mail.example')).toEqual(['confirm-email', 'confirm-email'])
})

it('gives an address to the first account that confirms it', async () => {
  const { post, tokenFor, bo, eve } = await withOutbox()
  const email = 'shared@mail.example'
  const first = await tokenFor('email', { email, password: 'bo' }, bo)
  const second = await tokenFor('email', { email, password: 'eve' }, eve)
  expect((await post('confirm-email', { token: first })).body.name).toBe('bo')
  expect((await post('confirm-email', { token: second })).status).toBe(403)
})

it('lets no user declare an address confirmed', async () => {
  const { nobody, ana, as } = await withOutbox()
  const email = 'kim@mail.example'
  const claimed = { email, email_confirmed: true, pouchline: { links: { idp: 'x' } } }
  await nobody.ok('PUT', pathOf('kim'), { name: 'kim', password: 'p', ...claimed })
  const kim = as(basic('kim:p'))
  await kim.ok('PUT', pathOf('kim'), { ...(await kim.ok('GET', pathOf('kim'))), ...claimed })
  expect(await kim.ok('GET', '/_account')).toMatchObject({ email: null, providers: [] })
  const doc = await ana.ok('GET', pathOf('ana'))
  expect((await ana.call('PUT', pathOf('ana'), { ...doc, email })).status).toBe(403)
})

it('takes only one bare address, and sends it only so many mails', async () => {
  const { post, sent, gateway } = await withOutbox()
  for (const email of ['a@x.example, b@x.example', 'a@x.example\r\nBcc: b@x.example', 'a', 1]) {
    expect((await post('request-reset', { email })).status).toBe(400)
  }
  for (let n = 0; n < 8; n++) await post('request-reset', { email: address })
  await gateway.close()
  expect(sent).toHaveLength(5)
})

it('stores no password or token, and reports a failed mail without one', async () => {
  const disk = diskOf('memory')
  const { records } = disk.options.backend
  const writes = [vi.spyOn(records, 'put'), vi.spyOn(records, 'swap')]
  let token
  const { post, errors, nobody } = await withOutbox(disk, {
    email: {
      compose: ({ link }) => ({ subject: 'Hallo', text: `Bitte: ${link}` }),
      send(mail) {
        token = mail.link.split('token=')[1]
        throw new Error(`550 refused: ${mail.text}`)
      },
    },
  })
  expect((await post('request-reset', { email: address })).status).toBe(200)
  await vi.waitFor(() => expect(errors).toHaveLength(1))
  await post('reset-password', { token, password: 'hunter2' })
  const login = { name: 'ana', password: 'hunter2', bearer: true }
  const session = await nobody.ok('POST', '/_session', login)
  const seen = inspect(errors.splice(0)) + JSON.stringify(writes.map(({ mock }) => mock.calls))
  expect(seen).toContain('550 refused: Bitte')
  for (const secret of [token, 'hunter2', session.token]) expect(seen).not.toContain(secret)
})

it('names the setting when mail is off', async () => {
  const { auth } = (await serve()).device()
  await expect(auth.requestPasswordReset(address)).rejects.toThrow(/auth\.email/)
})
