import { sha256 } from '../bytes.js'
import { HttpError } from '../http/errors.js'
import type { Runtime } from '../runtime.js'
import { confirmedEmail, findAccount, nameOf, type Account } from './account-store.js'
import type { MailAction } from './options.js'

const SPACE = 'account-tokens'
const SPENT = 'null'

/** Stored under the token's digest. */
interface Ticket {
  readonly format: 1
  readonly action: MailAction
  readonly name: string
  readonly email: string
  readonly stamp: string
  readonly expiresAt: number
}

/** A token that is good now. */
export interface Voucher {
  readonly name: string
  /** The address that it was sent to. */
  readonly email: string
  /** Throws unless the account is still as it was when the token was sent. */
  check(account: Account | undefined): void
  /** Throws unless this is its first use, on any gateway. */
  spend(): Promise<void>
}

export function tokenSeconds({ config }: Runtime): number {
  return config.auth?.email?.tokenSeconds ?? 3600
}

function invalid(): HttpError {
  const reason = 'This link has expired or was already used. Ask for a new one.'
  return new HttpError(403, 'invalid_token', reason)
}

export async function issueToken(
  runtime: Runtime,
  action: MailAction,
  account: Account,
  email: string,
): Promise<string> {
  const token = runtime.randomId(32)
  const expiresAt = Math.ceil(runtime.now() + tokenSeconds(runtime) * 1000)
  const { stamp } = account._login
  const ticket: Ticket = { format: 1, action, name: nameOf(account), email, stamp, expiresAt }
  await runtime.backend.records.put(SPACE, await sha256(token), JSON.stringify(ticket), expiresAt)
  return token
}

/** A token ends with its time, its use, a new password, or a change of the address it went to. */
export async function readToken(
  runtime: Runtime,
  action: MailAction,
  token: string,
): Promise<Voucher> {
  const { records } = runtime.backend
  const key = await sha256(token)
  const text = await records.get(SPACE, key)
  const ticket = JSON.parse(text ?? SPENT) as Ticket | null
  if (ticket?.action !== action || ticket.expiresAt <= runtime.now()) throw invalid()
  const { name, email, stamp, expiresAt } = ticket
  const check = (account: Account | undefined): void => {
    if (account?._login.stamp !== stamp) throw invalid()
    const current =
      action === 'confirm-email' ? account._login.pendingEmail : confirmedEmail(account)
    if (current !== email) throw invalid()
  }
  check(await findAccount(runtime, name))
  const spend = async (): Promise<void> => {
    if (!(await records.swap(SPACE, key, text, SPENT, expiresAt))) throw invalid()
  }
  return { name, email, check, spend }
}
