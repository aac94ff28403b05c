import { messageOf, PouchlineError } from '../../model/errors.js'
import { badRequest, notFound } from '../http/errors.js'
import { emailHandle, holderOf, nameOf, type Account } from './account-store.js'
import { HOUR, waitFor } from './allowance.js'
import type { Desk } from './desk.js'
import { issueToken, tokenSeconds } from './mail-tokens.js'
import type { AccountMail, EmailConfig } from './options.js'

/** Of each kind, to one address. Anyone can ask for mail to anyone. */
const MAILS_AN_HOUR = 5
/** One bare address: nothing that a header or an envelope could read as a second one. */
const ADDRESS = /^[\p{L}\p{N}.!#$%&'*+/=?^_`{|}~-]{1,64}@[\p{L}\p{N}-]+(\.[\p{L}\p{N}-]+)*$/u

const WORDS: Record<AccountMail['kind'], [subject: string, opening: string]> = {
  'confirm-email': ['Confirm your email address', 'Open this link to use this address for'],
  'reset-password': ['Reset your password', 'Open this link to choose a new password for'],
  'delete-account': ['Delete your account', 'Open this link to delete, for good,'],
  'email-taken': [
    'You already have an account',
    'Someone asked to use this address for another account. Nothing has changed: it belongs to',
  ],
  'email-changed': [
    'Your email address was changed',
    'Another address has taken the place of this one for',
  ],
}

export function toAddress(value: unknown): string {
  if (typeof value === 'string' && value.length <= 254 && ADDRESS.test(value)) return value
  throw badRequest('`email` must be one address, such as ana@example.com.')
}

export function requireMail({ config }: Desk): EmailConfig {
  if (config.email) return config.email
  throw notFound('This gateway sends no mail. Set auth.email in its configuration.')
}

/** Sends one mail, with a new token if its kind has one. Call it through `desk.later`. */
export async function sendMail(
  desk: Desk,
  kind: AccountMail['kind'],
  account: Account,
  to: string,
): Promise<void> {
  const { runtime, services } = desk
  const config = requireMail(desk)
  const allowance = { subject: `${kind} ${to.toLowerCase()}`, limit: MAILS_AN_HOUR, ms: HOUR }
  if ((await waitFor(runtime, allowance, true)) > 0) return
  const isNotice = kind === 'email-taken' || kind === 'email-changed'
  const token = isNotice ? undefined : await issueToken(runtime, kind, account, to)
  // A fragment reaches no server, and so no log.
  const link = token && `${config.link.split('#')[0]}#action=${kind}&token=${token}`
  const name = nameOf(account)
  const [subject, opening] = WORDS[kind]
  const minutes = Math.ceil(tokenSeconds(runtime) / 60)
  const rest = link
    ? `:\n\n${link}\n\nIt works once, within ${minutes} minutes. If you did not ask for it, ignore this mail.`
    : '.'
  const text = `${opening} the account "${name}"${rest}\n`
  const standard: AccountMail = { kind, to, name, link, subject, text }
  try {
    const mail = { ...standard, ...config.compose?.(standard), to }
    if (config.send) await config.send(mail)
    else if (services.smtp) await services.smtp(config, mail)
    else throw new Error('SMTP needs Node')
  } catch (thrown) {
    // The cause is left out: it may quote the mail, and with it the token.
    const cause = messageOf(thrown).replace(/[0-9a-f]{16,}/g, '…')
    const message = `The "${kind}" mail for "${name}" was not sent: ${cause}. Check auth.email.`
    throw new PouchlineError('server_error', message)
  }
}

/** Mails the account's pending address. Only its owner learns whether it is taken. */
export function askToConfirm(desk: Desk, account: Account): void {
  const email = account._login.pendingEmail
  if (email === undefined) return
  desk.later(async () => {
    const holder = await holderOf(desk.runtime, await emailHandle(email))
    if (holder && holder._id !== account._id) await sendMail(desk, 'email-taken', holder, email)
    else await sendMail(desk, 'confirm-email', account, email)
  })
}
