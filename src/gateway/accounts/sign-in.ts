import { sha256 } from '../bytes.js'
import { HttpError, unauthorized } from '../http/errors.js'
import { adminPassword, changeAccount, findAccount, type Account } from './account-store.js'
import { clientOf, throttle } from './allowance.js'
import type { Desk } from './desk.js'
import type { Identity } from './identity.js'
import { askToConfirm } from './mail.js'
import { hashIn, hashPassword, isWeak, sameSecret, verifyPassword, withHash } from './passwords.js'
import { openSession, sessionOver, sessionReader, type Device, type Session } from './sessions.js'

const REMEMBERED = 10_000
const MINUTE = 60_000

/** A user who can sign in. `stamp` changes with their password, which ends every earlier proof. */
interface Credential {
  readonly roles: readonly string[]
  readonly stamp: string
  /** Absent for an admin of the configuration, whose stamp is their password. */
  readonly account?: Account
}

/** What a new session tells its user. */
export interface SignedIn {
  readonly name: string
  readonly roles: readonly string[]
  readonly token: string
}

/** Checks passwords and session tokens, and starts sessions. */
export class SignIn {
  readonly #desk: Desk
  /** Checks that passed or are under way, so that Basic requests do not each pay for a hash. */
  readonly #verified = new Map<string, Promise<boolean>>()

  constructor(desk: Desk) {
    this.#desk = desk
  }

  async withPassword(name: string, password: string, address: string): Promise<Identity> {
    const { stamp, roles } = await this.#check(name, password, address)
    const identity = (current: readonly string[]): Identity => ({
      name,
      roles: current,
      via: 'default',
      refresh: async () => identity((await this.#unchanged(name, stamp)).roles),
    })
    return identity(roles)
  }

  async withToken(token: string, via: 'cookie' | 'bearer'): Promise<Identity> {
    const read = await sessionReader(this.#desk.runtime, token)
    const first = await read()
    const { name } = first
    const credential = await this.#credential(name)
    if (!credential || first.seal !== (await sha256(token + credential.stamp))) throw sessionOver()
    const identity = ({ id, expiresAt }: Session, { roles }: Credential): Identity => ({
      name,
      roles,
      via,
      session: { id, expiresAt },
      refresh: async () => identity(await read(), await this.#unchanged(name, credential.stamp)),
    })
    return identity(first, credential)
  }

  async open(name: string, password: string, device: Device): Promise<SignedIn> {
    const { roles, stamp } = await this.#check(name, password, device.address)
    const token = await openSession(this.#desk.runtime, name, stamp, device)
    this.#desk.emit('signed-in', name)
    return { name, roles, token }
  }

  async #credential(name: string): Promise<Credential | undefined> {
    const { runtime } = this.#desk
    const stamp = adminPassword(runtime, name)
    if (stamp !== undefined) return { roles: ['_admin'], stamp }
    const account = await findAccount(runtime, name)
    return account && { roles: account.roles, stamp: account._login.stamp, account }
  }

  async #unchanged(name: string, stamp: string): Promise<Credential> {
    const credential = await this.#credential(name)
    if (credential?.stamp !== stamp) throw sessionOver()
    return credential
  }

  async #check(name: string, password: string, address: string): Promise<Credential> {
    const desk = this.#desk
    const limit = desk.runtime.limits.failedSignIns
    const subject = JSON.stringify(['sign-in', clientOf(address), name])
    const failures = { subject, limit, ms: MINUTE }
    await throttle(desk.runtime, failures, false, 'failed sign-ins')
    const credential = await this.#credential(name)
    const key = await sha256(JSON.stringify([name, password, credential?.stamp]))
    const check = this.#verified.get(key) ?? this.#verify(name, password, credential)
    this.#verified.delete(key)
    if (this.#verified.size >= REMEMBERED) {
      this.#verified.delete(this.#verified.keys().next().value ?? '')
    }
    this.#verified.set(key, check)
    let passed = false
    try {
      passed = await check
    } finally {
      if (!passed) this.#verified.delete(key)
    }
    // Guesses sent together all pass the first throttle, and must not all be answered.
    await throttle(desk.runtime, failures, !passed, 'failed sign-ins')
    if (!passed || !credential) {
      // An unknown name may be a password typed in the wrong field.
      if (credential) desk.emit('sign-in-failed', name)
      throw unauthorized('Name or password is incorrect.')
    }
    const { account } = credential
    if (!account?._login.barred || !desk.config.email?.required) return credential
    askToConfirm(desk, account)
    const reason = 'Confirm your email address first. The link is in your mail.'
    throw new HttpError(401, 'email_unconfirmed', reason)
  }

  /** Also replaces a weak hash, since only now is the password at hand. */
  async #verify(name: string, password: string, credential?: Credential): Promise<boolean> {
    const { runtime } = this.#desk
    if (credential && !credential.account) return sameSecret(password, credential.stamp)
    const hash = credential?.account && hashIn(credential.account)
    // An unknown name costs a hash too, so that the time taken does not tell which names exist.
    if (!hash) return hashPassword(runtime, password, name).then(() => false)
    if (!(await verifyPassword(password, hash))) return false
    if (!isWeak(runtime, hash)) return true
    const stronger = await hashPassword(runtime, password)
    await changeAccount(runtime, name, (account) =>
      account._login.stamp === credential.stamp ? withHash(account, stronger) : account,
    ).catch((error: unknown) => error instanceof HttpError || runtime.report(error))
    return true
  }
}
