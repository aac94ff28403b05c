import { sha256 } from '../bytes.js'
import { accountTopic } from '../feeds/wakeups.js'
import { HttpError, unauthorized } from '../http/errors.js'
import type { Runtime } from '../runtime.js'
import { adminPassword, findAccount, iterationsOf } from './accounts.js'
import type { Identity } from './identity.js'
import { hashIn, hashPassword, sameSecret, verifyPassword } from './passwords.js'

const SPACE = 'sessions'
const DEFAULT_SESSION_SECONDS = 30 * 24 * 3600
const REMEMBERED = 10_000
const MINUTE = 60_000

/** A user who can sign in. `secret` changes with their password, which ends every earlier proof. */
interface Credential {
  readonly roles: readonly string[]
  readonly secret: string
  verify(password: string): Promise<boolean>
}

/** Stored under the token's digest, so the stored data signs nobody in. */
interface Session {
  readonly name: string
  readonly expiresAt: number
  /** A digest of the token and the credential's secret. */
  readonly seal: string
}

function sessionOver(): HttpError {
  return unauthorized('The session has expired or was revoked. Sign in again.')
}

function setBounded<V>(map: Map<string, V>, key: string, value: V): void {
  map.delete(key)
  if (map.size >= REMEMBERED) map.delete(map.keys().next().value ?? '')
  map.set(key, value)
}

/** Checks passwords, and issues and checks sessions. */
export class SignIn {
  readonly #runtime: Runtime
  /** Checks that passed or are under way, so that Basic requests do not each pay for a hash. */
  readonly #verified = new Map<string, Promise<boolean>>()
  readonly #failures = new Map<string, { count: number; until: number }>()

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  get sessionSeconds(): number {
    return this.#runtime.config.auth?.sessionSeconds ?? DEFAULT_SESSION_SECONDS
  }

  async withPassword(name: string, password: string, address: string): Promise<Identity> {
    return this.#identity({ name, via: 'default' }, await this.#check(name, password, address))
  }

  async withToken(token: string, via: 'cookie' | 'bearer'): Promise<Identity> {
    const key = await sha256(token)
    const { name, expiresAt, seal } = await this.#session(key)
    const credential = await this.#credential(name)
    if (!credential || seal !== (await sha256(token + credential.secret))) throw sessionOver()
    return this.#identity({ name, via, session: { key, expiresAt } }, credential)
  }

  async open(
    name: string,
    password: string,
    address: string,
  ): Promise<{ token: string; roles: readonly string[] }> {
    const { roles, secret } = await this.#check(name, password, address)
    const token = this.#runtime.randomId(32)
    const expiresAt = Math.ceil(this.#runtime.now() + this.sessionSeconds * 1000)
    const session: Session = { name, expiresAt, seal: await sha256(token + secret) }
    const key = await sha256(token)
    await this.#runtime.backend.records.put(SPACE, key, JSON.stringify(session), expiresAt)
    return { token, roles }
  }

  async revoke({ name, session }: Identity): Promise<void> {
    if (!session || name === null) return
    await this.#runtime.backend.records.delete(SPACE, session.key)
    this.#runtime.wakeups.wake(accountTopic(name))
  }

  #identity(
    proof: Pick<Identity, 'via' | 'session'> & { name: string },
    { roles, secret }: Credential,
  ): Identity {
    const refresh = async (): Promise<Identity> => {
      if (proof.session) await this.#session(proof.session.key)
      const current = await this.#credential(proof.name)
      if (current?.secret !== secret) throw sessionOver()
      return this.#identity(proof, current)
    }
    return { ...proof, roles, refresh }
  }

  async #session(key: string): Promise<Session> {
    const text = await this.#runtime.backend.records.get(SPACE, key)
    const session = text === undefined ? undefined : (JSON.parse(text) as Session)
    if (!session || session.expiresAt <= this.#runtime.now()) throw sessionOver()
    return session
  }

  async #credential(name: string): Promise<Credential | undefined> {
    const secret = adminPassword(this.#runtime, name)
    if (secret !== undefined) {
      return { roles: ['_admin'], secret, verify: (password) => sameSecret(password, secret) }
    }
    const account = await findAccount(this.#runtime, name)
    const hash = account && hashIn(account)
    if (!hash) return undefined
    const verify = (password: string): Promise<boolean> => verifyPassword(password, hash)
    return { roles: account.roles, secret: hash.salt + hash.derived_key, verify }
  }

  async #check(name: string, password: string, address: string): Promise<Credential> {
    const source = await sha256(`${address} ${name}`)
    this.#throttle(source)
    const credential = await this.#credential(name)
    const key = await sha256(JSON.stringify([name, password, credential?.secret]))
    // An unknown name costs a hash too, so that the time taken does not tell which names exist.
    const check =
      this.#verified.get(key) ??
      credential?.verify(password) ??
      hashPassword(password, name, iterationsOf(this.#runtime)).then(() => false)
    setBounded(this.#verified, key, check)
    const passed = await check
    if (!passed) this.#verified.delete(key)
    // Guesses sent together all pass the first throttle, and must not all be answered.
    this.#throttle(source)
    if (passed && credential) return credential
    const now = this.#runtime.now()
    const last = this.#failures.get(source)
    const { count, until } = last && last.until > now ? last : { count: 0, until: now + MINUTE }
    setBounded(this.#failures, source, { count: count + 1, until })
    throw unauthorized('Name or password is incorrect.')
  }

  #throttle(source: string): void {
    const { count = 0, until = 0 } = this.#failures.get(source) ?? {}
    const seconds = Math.ceil((until - this.#runtime.now()) / 1000)
    if (count < this.#runtime.limits.failedSignIns || seconds <= 0) return
    const reason = `Too many failed sign-ins. Try again in ${seconds} seconds.`
    throw new HttpError(429, 'too_many_requests', reason, { 'retry-after': String(seconds) })
  }
}
