import { basicAuthorization, parseAddress, type Login } from '../../couch/address.js'
import { HttpError } from '../../couch/http-error.js'
import { Http, type Fetch } from '../../couch/http.js'
import { systemRuntime } from '../../couch/system-runtime.js'
import { ValidationError } from '../../model/errors.js'
import { isObject } from '../../model/json.js'
import { decodeName } from './layout.js'
import type { Environment, Secrets } from './secrets.js'

/** How to reach a server. */
export interface Connection {
  /** Outranks credentials in the URL, which outrank `COUCHDB_USER` and `COUCHDB_PASSWORD`. */
  readonly auth?: Login | undefined
  /** Says that a URL with a path is a server's, and not a database's. */
  readonly server?: boolean | undefined
  readonly fetch?: Fetch | undefined
  readonly signal?: AbortSignal | undefined
}

const TIMEOUT = 60_000

function loginFrom(env: Environment, origin: string): Login | undefined {
  const { COUCHDB_USER: username, COUCHDB_PASSWORD: password = '', COUCHDB_URL: url = '' } = env
  if (username) return { username, password }
  // The password in that URL is for its own server alone.
  const isSame = URL.canParse(url) && new URL(url).origin === origin
  return isSame ? parseAddress(new URL('/_', url).href).login : undefined
}

/** The server that a push goes to. Paths start with a slash, and are encoded. */
export class Server {
  readonly #http: Http
  readonly #url: string
  readonly #signal: AbortSignal | undefined
  /** The database that the URL named, if any. */
  readonly database: string | undefined
  readonly user: string | undefined

  constructor(text: string, connection: Connection, env: Environment, secrets: Secrets) {
    if (!/^https?:\/\//i.test(text) || !URL.canParse(text) || /\/\/.*[/?#].*@/.test(text)) {
      const message = `Give a URL such as http://localhost:5984/todos. In a password, write / ? # as %2F %3F %23.`
      throw new ValidationError('invalid_option', message, { path: 'url' })
    }
    const url = new URL(text)
    const isServer = connection.server || /^\/*$/.test(url.pathname)
    if (isServer) url.pathname = url.pathname.replace(/\/*$/, '/_')
    const { server, database, login } = parseAddress(url.href)
    const auth = connection.auth ?? login ?? loginFrom(env, url.origin)
    secrets.add(auth?.password)
    this.user = auth?.username
    this.#url = server
    this.#signal = connection.signal
    this.database = isServer ? undefined : decodeName(database.slice(server.length + 1))
    this.#http = new Http({
      fetch: connection.fetch ?? fetch,
      runtime: systemRuntime,
      timeout: TIMEOUT,
      authorization: auth && basicAuthorization(auth),
    })
  }

  /** `undefined` where the server has nothing. */
  async find(path: string): Promise<Record<string, unknown> | undefined> {
    try {
      return await this.#http.json<Record<string, unknown>>(
        this.#url + path,
        { signal: this.#signal },
        isObject,
      )
    } catch (error) {
      if (error instanceof HttpError && error.code === 'not_found') return undefined
      throw error
    }
  }

  async bytes(path: string): Promise<Uint8Array> {
    const blob = await this.#http.blob(this.#url + path, { signal: this.#signal })
    return new Uint8Array(await blob.arrayBuffer())
  }

  async send(method: 'PUT' | 'DELETE', path: string, body?: unknown): Promise<void> {
    await this.#http.json(this.#url + path, { method, body, signal: this.#signal })
  }
}
