import { basicAuthorization, type Login } from '../couch/address.js'
import { abortable, type Http } from '../couch/http.js'
import { readSession, startSession, type UserContext } from '../couch/session.js'
import { asPouchlineError, PouchlineError } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import { md5Hex } from '../storage/digest.js'
import type { Replica } from '../storage/replica.js'
import { ifAvailable } from './transport.js'

/** Gives a token from an outside identity provider. It is asked again when one is refused. */
export interface TokenSource {
  token(): string | Promise<string>
}

/** How the channel proves who the user is. */
export type Credentials = Login | TokenSource

/** Who is signed in on this device. It is stored, so it holds no password. */
export interface SessionRecord extends UserContext {
  /** The gateway's bearer token. */
  readonly token?: string | undefined
  /** Tells whether an outside token is for the same user as the last one. */
  readonly subject?: string | undefined
  /** The user signed out, so a cookie that is still around does not count. */
  readonly signedOut?: true
}

export const NOBODY: SessionRecord = { name: null, roles: [] }
export const SESSION_NOTE = 'session'

/** How long a start waits to learn whose an outside token is, before it goes by the last user. */
const IDENTIFY_MS = 2000

/** Keeps who is signed in, across reloads and tabs, and puts their proof on requests. */
export class Account {
  session = NOBODY
  /** True when the channel's requests carry a password, as they must for plain CouchDB. */
  sendsPassword = false
  readonly server: string
  readonly http: Http
  /** The app's own credentials. While there are some, they outrank another tab's sign-in. */
  #configured: Credentials | undefined
  /** Plain CouchDB has no bearer sessions, and not every platform keeps cookies. */
  #login: Login | undefined
  /** The session that configured credentials started. It lasts as long as the page. */
  #bearer: string | undefined
  #root: Replica | undefined
  #changed: () => void = () => undefined

  constructor(http: Http, server: string, configured: Credentials | undefined) {
    this.http = http
    this.server = server
    this.#configured = configured
  }

  /** Finds out who is signed in, with or without a network, and calls `changed` from then on. */
  async load(root: Replica, changed: () => void): Promise<void> {
    this.#root = root
    const stored = (): SessionRecord =>
      (root.notes.get(SESSION_NOTE)?.value ?? NOBODY) as SessionRecord
    const configured = this.#configured
    if (!configured) this.session = stored()
    else if ('token' in configured) this.session = await this.#identify(configured, stored())
    else this.session = { name: configured.username, roles: [] }
    this.#changed = changed
    root.subscribe(({ notes }) => {
      if (!notes.includes(SESSION_NOTE)) return
      if (stored().signedOut) this.#configured = this.#bearer = undefined
      if (!this.#configured) this.#become(stored())
    })
  }

  /** Makes this the device's session, in every tab. */
  async store(session: SessionRecord, credentials?: Credentials): Promise<void> {
    await this.#root?.write((tx) => tx.setNote(SESSION_NOTE, { value: session }))
    const outside = credentials && 'token' in credentials
    this.#configured = outside ? credentials : undefined
    this.#login = outside || session.token ? undefined : credentials
    this.#bearer = undefined
    this.session = session
    this.#changed()
  }

  /** Drops a refused session. True if there are credentials from which to get another. */
  renew(): boolean {
    this.#bearer = undefined
    return this.#configured !== undefined
  }

  /** A client that speaks as the user, without asking the server about them. */
  async client(signal?: AbortSignal): Promise<Http> {
    const configured = this.#configured
    const outside = configured && 'token' in configured
    const token = outside
      ? await this.askForToken(configured, signal)
      : (this.#bearer ?? this.session.token)
    const login = outside ? undefined : (configured ?? this.#login)
    const authorization = token ? `Bearer ${token}` : login && basicAuthorization(login)
    return this.http.with({ authorization, cookies: !this.session.signedOut })
  }

  /** A client that the server takes for `user`. Where it takes it for another, the session follows. */
  async authorize(user: string | null, isGateway: boolean, signal: AbortSignal): Promise<Http> {
    const configured = this.#configured
    const login = configured && 'username' in configured ? configured : undefined
    let seen: UserContext | undefined
    if (login && isGateway && !this.#bearer) {
      const { token, ...context } = await startSession(this.http, this.server, login, signal)
      this.#bearer = token
      seen = context
    }
    const http = await this.client(signal)
    this.sendsPassword = http.options.authorization?.startsWith('Basic ') === true
    seen ??= await ifAvailable(readSession(http, this.server, signal))
    // A server that has no accounts answers to any password as to nobody.
    if (!seen || (seen.name === null && (login ?? this.#login))) return http
    const token = http.options.authorization?.slice('Bearer '.length)
    const subject = configured && !login && token ? subjectOf(token) : undefined
    const session = { ...this.session, name: seen.name, roles: seen.roles, subject }
    const open = subject !== undefined || (user === null && !this.session.signedOut)
    signal.throwIfAborted()
    if (seen.name === user || (open && seen.name !== null)) await this.#learn(session, !login)
    if (seen.name === user) return http
    const message = `The server does not take this device for "${user}". Sign in again.`
    throw new PouchlineError('unauthorized', message)
  }

  async #learn(session: SessionRecord, keep: boolean): Promise<void> {
    const same = (key: keyof SessionRecord): boolean => equalJson(session[key], this.session[key])
    if (same('name') && same('roles') && same('subject')) return
    if (keep) await this.#root?.write((tx) => tx.setNote(SESSION_NOTE, { value: session }))
    this.#become(session)
  }

  #become(session: SessionRecord): void {
    if (session === this.session) return
    if (session.name !== this.session.name) this.#login = undefined
    this.session = session
    this.#changed()
  }

  /** The user of an outside token. The last user's documents show only if it may be theirs. */
  async #identify(source: TokenSource, last: SessionRecord): Promise<SessionRecord> {
    let fallback = last.subject === undefined ? NOBODY : last
    if (fallback === NOBODY) return NOBODY
    const stop = new AbortController()
    const cancel = this.http.options.runtime.delay(IDENTIFY_MS, () => stop.abort())
    try {
      const token = await this.askForToken(source, stop.signal)
      if (subjectOf(token) === last.subject) return last
      if (subjectOf(token).startsWith('sub ')) fallback = NOBODY
      const http = this.http.with({ authorization: `Bearer ${token}` })
      const { name, roles } = await readSession(http, this.server, stop.signal)
      return name === null ? fallback : { name, roles }
    } catch {
      return fallback
    } finally {
      cancel()
    }
  }

  async askForToken(source: TokenSource, signal?: AbortSignal): Promise<string> {
    const { runtime, timeout } = this.http.options
    let cancel = (): void => undefined
    const late = new Promise<never>((_resolve, reject) => {
      cancel = runtime.delay(timeout, () =>
        reject(new PouchlineError('timeout', 'token() timed out.')),
      )
    })
    try {
      const asking = Promise.race([source.token(), late])
      const token: unknown = await (signal ? abortable(asking, signal) : asking)
      if (typeof token === 'string' && /^[!-~]+$/.test(token)) return token
      throw new PouchlineError('unauthorized', 'token() gave no usable token. Sign in again.')
    } catch (thrown) {
      // A callback that fetches fails with a TypeError while the device is offline.
      throw asPouchlineError(
        thrown,
        thrown instanceof TypeError ? 'network' : 'unauthorized',
        'token() failed',
      )
    } finally {
      cancel()
    }
  }
}

/** The subject of a JWT, unverified, or else a fingerprint of the token. */
export function subjectOf(token: string): string {
  try {
    const claims = atob((token.split('.')[1] ?? '').replace(/-/g, '+').replace(/_/g, '/'))
    const { sub } = JSON.parse(claims) as { sub?: unknown }
    if (typeof sub === 'string') return `sub ${sub}`
  } catch {
    // Not a JWT.
  }
  return `md5 ${md5Hex(token)}`
}
