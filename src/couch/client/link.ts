import { ValidationError } from '../../model/errors.js'
import { checkKeys, checkType, readNumbers } from '../../model/options.js'
import { WeakCache } from '../../stores/weak-cache.js'
import { basicAuthorization, type Login, parseAddress } from '../address.js'
import { HttpError } from '../http-error.js'
import { abortable, type Fetch, Http } from '../http.js'
import { checkLogin } from '../session.js'
import { systemRuntime } from '../system-runtime.js'
import { type Query, search } from './paths.js'

/** A name and password, or a source of bearer tokens, which is asked before each request. */
export type CouchAuth = Login | { readonly token: () => string | Promise<string> }

/** The options of `createClient`. */
export interface ClientOptions {
  /** Outranks credentials in the URL. */
  readonly auth?: CouchAuth | undefined
  /** Sends the browser's session cookie when there is no `auth`. */
  readonly cookies?: boolean | undefined
  /** Added to every request. */
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Replaces the global `fetch`. */
  readonly fetch?: Fetch | undefined
  /** The milliseconds of silence after which a request is given up: 60,000 unless set. */
  readonly timeout?: number | undefined
  /** The milliseconds between the reads of a store that is in use: 10,000 unless set. */
  readonly poll?: number | undefined
}

/** What any call that reads or writes data takes. */
export interface Abortable {
  readonly signal?: AbortSignal | undefined
}

/** A request to any route. */
export interface RequestOptions extends Abortable {
  /** `GET` unless there is a body, and then `POST`. */
  readonly method?: string | undefined
  readonly query?: Query | undefined
  /** Sent as JSON. */
  readonly body?: unknown
  readonly headers?: Readonly<Record<string, string>> | undefined
  readonly timeout?: number | undefined
}

const OPTIONS = ['auth', 'cookies', 'headers', 'fetch', 'timeout', 'poll']

/** One server, and who the client is there. Credentials are private, so that no log shows them. */
export class Link {
  readonly url: string
  readonly timeout: number
  readonly poll: number
  readonly cookies: boolean
  readonly cache = new WeakCache()
  /** The running stores, by the URL that each reads. A write there makes it read again. */
  readonly readers = new Map<string, (userChanged?: boolean) => void>()
  readonly #options: ClientOptions
  #auth: CouchAuth | undefined

  constructor(url: string, options: ClientOptions) {
    checkKeys(options, OPTIONS, 'options')
    const { auth, fetch } = options
    if (auth && Object.hasOwn(auth, 'token')) {
      checkType((auth as { token: unknown }).token, 'function', 'options.auth.token')
    } else if (auth !== undefined) checkLogin(auth as Login)
    if (fetch !== undefined) checkType(fetch, 'function', 'options.fetch')
    const numbers = readNumbers({ timeout: 60_000, poll: 10_000 }, options, 'options')
    const { server, login } = parseServer(url)
    this.url = server
    this.timeout = numbers.timeout
    this.poll = numbers.poll
    this.cookies = options.cookies ?? false
    this.#options = options
    this.#auth = auth ?? login
  }

  become(auth: CouchAuth | undefined): void {
    this.#auth = auth
    for (const read of this.readers.values()) read(true)
  }

  /** Keeps the client signed in when it has changed the password that it uses itself. */
  passwordChanged(login: Login): void {
    if ((this.#auth as Login | undefined)?.username === login.username) this.#auth = login
  }

  async authorization(): Promise<string | undefined> {
    const auth = this.#auth
    return auth && ('token' in auth ? `Bearer ${await auth.token()}` : basicAuthorization(auth))
  }

  /** `around` stands between the request and the network. */
  async http(
    { headers, timeout = this.timeout }: RequestOptions = {},
    around = (send: Fetch): Fetch => send,
  ): Promise<Http> {
    const { fetch = globalThis.fetch, headers: always } = this.#options
    const send: Fetch = (url, init) => {
      const all = new Headers(init.headers)
      for (const [name, value] of Object.entries({ ...always, ...headers })) all.set(name, value)
      return fetch(url, { ...init, headers: Object.fromEntries(all) })
    }
    const [authorization, cookies] = [await this.authorization(), this.cookies]
    const runtime = systemRuntime
    return new Http({ fetch: around(send), runtime, timeout, authorization, cookies })
  }

  async json<T>(
    url: string,
    request: RequestOptions = {},
    isShaped?: (body: T) => unknown,
  ): Promise<T> {
    const { method, body, signal, query } = request
    const http = await this.http(request)
    const answer = await http.json(url + search(query), { method, body, signal }, isShaped)
    // In a later task, by when a changed password has been taken on.
    if (method && this.readers.has(url)) setTimeout(() => this.readers.get(url)?.())
    return answer
  }
}

function parseServer(url: string): { server: string; login: Login | undefined } {
  try {
    if (url !== '' && !/[?#]/.test(url)) return parseAddress(`${url.replace(/\/+$/, '')}/_`)
  } catch {
    // Reported below, in words that fit a server.
  }
  const message = `Give the server's URL, such as http://localhost:5984, with any password in it percent-encoded.`
  throw new ValidationError('invalid_option', message, { path: 'url' })
}

/** Gives `undefined` for what is not there. A database that is missing stays an error. */
export function orAbsent<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((thrown: unknown) => {
    const absent = thrown instanceof HttpError && thrown.code === 'not_found'
    if (absent && /missing|deleted|unknown_config/.test(thrown.reason)) return undefined
    throw thrown
  })
}

export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  let cancel = (): void => undefined
  const waited = new Promise<void>((resolve) => (cancel = systemRuntime.delay(ms, resolve)))
  await (signal ? abortable(waited, signal) : waited).finally(cancel)
}
