import { forbidden } from '../http/errors.js'
import {
  changeAccount,
  claim,
  confirmedEmail,
  emailHandle,
  holderOf,
  release,
  withLogin,
  type Account,
} from './account-store.js'
import { deleteAccount } from './accounts.js'
import type { Desk } from './desk.js'
import { readToken } from './mail-tokens.js'
import { askToConfirm, sendMail } from './mail.js'
import { acceptPassword, withHash } from './passwords.js'
import { endSessions } from './sessions.js'

/** The old address stays in force until the new one is confirmed. */
export async function changeEmail(desk: Desk, name: string, pendingEmail: string): Promise<void> {
  const ask = (account: Account): Account => withLogin(account, { pendingEmail })
  askToConfirm(desk, await changeAccount(desk.runtime, name, ask))
}

export async function confirmEmail(desk: Desk, token: string): Promise<string> {
  const { runtime } = desk
  const { name, email, check, spend } = await readToken(runtime, 'confirm-email', token)
  if (!(await claim(runtime, await emailHandle(email), name))) {
    throw forbidden('Another account has confirmed this address since. Choose another.')
  }
  await spend()
  let old: Account | undefined
  const next = await changeAccount(runtime, name, (account) => {
    check((old = account))
    const confirmed = { ...account, email, email_confirmed: true }
    return withLogin(confirmed, { pendingEmail: undefined, barred: undefined })
  })
  const former = old && confirmedEmail(old)
  if (former && former.toLowerCase() !== email.toLowerCase()) {
    desk.later(() => sendMail(desk, 'email-changed', next, former))
  }
  desk.emit('email-confirmed', name, { email })
  if (old) await release(runtime, old, next)
  return name
}

/** All of it happens beside the answer, which is thus the same for any address. */
export function requestReset(desk: Desk, email: string): void {
  desk.later(async () => {
    const account = await holderOf(desk.runtime, await emailHandle(email))
    const to = account && confirmedEmail(account)
    if (to) await sendMail(desk, 'reset-password', account, to)
  })
}

/** A password that the rules refuse does not use the token up. */
export async function resetPassword(desk: Desk, token: string, password: string): Promise<string> {
  const { runtime } = desk
  const { name, check, spend } = await readToken(runtime, 'reset-password', token)
  const hash = await acceptPassword(runtime, name, password)
  await spend()
  await changeAccount(runtime, name, (account) => {
    check(account)
    const login = { stamp: runtime.randomId(), pendingEmail: undefined }
    return withLogin(withHash(account, hash), login)
  })
  desk.emit('password-reset', name)
  await endSessions(runtime, name)
  return name
}

export function requestDeletion(desk: Desk, account: Account): void {
  const to = confirmedEmail(account)
  if (!to) throw forbidden('This account has no confirmed address. Delete it with its password.')
  desk.later(() => sendMail(desk, 'delete-account', account, to))
}

export async function confirmDeletion(desk: Desk, token: string): Promise<string> {
  const { name, check, spend } = await readToken(desk.runtime, 'delete-account', token)
  await spend()
  await deleteAccount(desk, name, check)
  return name
}
