import { confirmedEmail, nameOf, type Account } from '../accounts/account-store.js'
import { deleteAccount } from '../accounts/accounts.js'
import * as flows from '../accounts/mail-flows.js'
import { requireMail, toAddress } from '../accounts/mail.js'
import { finishLink, finishSignIn, startTrip, unlink, type Trip } from '../accounts/oidc.js'
import { hashIn } from '../accounts/passwords.js'
import { json } from '../http/answers.js'
import { badRequest } from '../http/errors.js'
import { deviceOf, ownAccount, readForm, textIn, type Form } from './account-call.js'
import type { Call, Routes } from './route.js'

/** A POST whose work gives the account's name, or nothing. */
function post(work: (call: Call, form: Form) => Promise<string | void>): Routes[string] {
  return { POST: async (call) => json({ ok: true, name: await work(call, await readForm(call)) }) }
}

/** Guesses count against the same throttle as sign-ins. */
async function checkPassword(call: Call, account: Account, form: Form): Promise<void> {
  await call.gate.signIn.withPassword(nameOf(account), textIn(form, 'password'), call.address)
}

function urlIn(form: Form, key: string): URL {
  const text = textIn(form, key)
  if (!URL.canParse(text)) throw badRequest(`\`${key}\` must be an absolute URL.`)
  return new URL(text)
}

async function tripOf(call: Call, form: Form, ticket: string): Promise<[Trip, Account?]> {
  const account = form.link === true ? await ownAccount(call) : undefined
  const linkTo = account ? nameOf(account) : null
  return [{ provider: call.params.provider ?? '', ticket, linkTo }, account]
}

/** What users do to their own accounts, beyond what CouchDB offers. */
export const ownAccountRoutes: Routes = {
  '/_account': {
    async GET(call) {
      const account = await ownAccount(call)
      return json({
        name: nameOf(account),
        roles: account.roles,
        email: confirmedEmail(account) ?? null,
        pendingEmail: account._login.pendingEmail ?? null,
        hasPassword: hashIn(account) !== undefined,
        providers: Object.keys(account._login.links ?? {}),
      })
    },
  },
  '/_account/email': post(async (call, form) => {
    const account = await ownAccount(call)
    requireMail(call.gate.desk)
    const email = toAddress(form.email)
    if (hashIn(account)) await checkPassword(call, account, form)
    await flows.changeEmail(call.gate.desk, nameOf(account), email)
  }),
  '/_account/confirm-email': post(({ gate }, form) =>
    flows.confirmEmail(gate.desk, textIn(form, 'token')),
  ),
  '/_account/request-reset': post(async ({ gate }, form) => {
    requireMail(gate.desk)
    flows.requestReset(gate.desk, toAddress(form.email))
  }),
  '/_account/reset-password': post(({ gate }, form) =>
    flows.resetPassword(gate.desk, textIn(form, 'token'), textIn(form, 'password')),
  ),
  '/_account/request-deletion': post(async (call) => {
    const account = await ownAccount(call)
    requireMail(call.gate.desk)
    flows.requestDeletion(call.gate.desk, account)
  }),
  '/_account/delete': post(async (call, form) => {
    const { desk } = call.gate
    if (form.token !== undefined) return flows.confirmDeletion(desk, textIn(form, 'token'))
    const account = await ownAccount(call)
    await checkPassword(call, account, form)
    await deleteAccount(desk, nameOf(account))
    return nameOf(account)
  }),
  '/_oidc/:provider/start': {
    async POST(call) {
      const form = await readForm(call)
      const { href, search, hash } = urlIn(form, 'redirectUri')
      if (search || hash) throw badRequest('`redirectUri` must have no query or fragment.')
      const [trip] = await tripOf(call, form, call.runtime.randomId(32))
      return json({ url: await startTrip(call.gate.desk, trip, href), ticket: trip.ticket })
    },
  },
  '/_oidc/:provider/finish': {
    async POST(call) {
      const { desk } = call.gate
      const form = await readForm(call)
      const url = urlIn(form, 'url')
      const [trip, account] = await tripOf(call, form, textIn(form, 'ticket'))
      if (!account)
        return json({ ok: true, ...(await finishSignIn(desk, trip, url, deviceOf(call))) })
      await finishLink(desk, trip, url, account)
      return json({ ok: true, name: trip.linkTo, roles: call.identity.roles })
    },
  },
  '/_oidc/:provider': {
    async DELETE(call) {
      await unlink(call.gate.desk, call.params.provider ?? '', await ownAccount(call))
      return json({ ok: true })
    },
  },
}
