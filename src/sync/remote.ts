import { parseAddress, type Login } from '../couch/address.js'
import { HttpError } from '../couch/http-error.js'
import { Http, type Fetch } from '../couch/http.js'
import { checkLogin } from '../couch/session.js'
import { ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { checkChoice, checkKeys, readNumbers } from '../model/options.js'
import { PROTOCOL_VERSION, type SyncFilter } from '../model/pull-protocol.js'
import type { Runtime } from '../model/runtime.js'
import { Account, type Credentials } from './account.js'
import { DEFAULT_TIMING, type Timing } from './backoff.js'
import { readCheckpoint } from './checkpoint.js'
import { couchTransport } from './couch-transport.js'
import { FILTER_KEYS, readFilter } from './filter.js'
import { gatewayTransport } from './gateway-transport.js'
import type { Local } from './link.js'
import type { Transport } from './transport.js'

/** The server to sync with, and what to pull from it. Times are in milliseconds. */
export interface RemoteOptions extends SyncFilter, Partial<Timing> {
  /** The URL of a database on the gateway, or on any CouchDB server. */
  readonly url: string
  /** Leave it out to sign in through `db.auth`. */
  readonly auth?: Credentials
  /** Replaces the global `fetch`. */
  readonly fetch?: Fetch
  /** Whether attachments are pulled with their documents (the default) or on first use. */
  readonly attachments?: 'eager' | 'lazy'
}

interface Welcome {
  readonly couchdb?: string
  readonly version?: string
  readonly uuid?: string
  readonly pouchline?: { readonly protocol: number }
}

const KEYS = ['url', 'auth', 'fetch', 'attachments', ...FILTER_KEYS, ...Object.keys(DEFAULT_TIMING)]

/** The checked `remote` option, and the way to open a connection to it. */
export class Remote {
  readonly account: Account
  readonly timing: Timing
  readonly filter: SyncFilter
  readonly eagerAttachments: boolean
  readonly #url: string

  constructor(given: string | RemoteOptions, runtime: Runtime) {
    const options = typeof given === 'string' ? { url: given } : given
    checkKeys(options, KEYS, 'remote')
    checkChoice(options.attachments ?? 'eager', ['eager', 'lazy'], 'remote.attachments')
    const { server, database, login } = parseAddress(options.url)
    const auth = options.auth ?? login
    if (auth) checkCredentials(auth)
    this.timing = readNumbers(DEFAULT_TIMING, options, 'remote')
    this.filter = readFilter(options)
    this.eagerAttachments = options.attachments !== 'lazy'
    this.#url = database
    const fetch: Fetch = options.fetch ?? ((url, init) => globalThis.fetch(url, init))
    this.account = new Account(
      new Http({ fetch, runtime, timeout: this.timing.timeout }),
      server,
      auth,
    )
  }

  /** Finds out what kind of server this is, and that it takes the device for its user. */
  async connect(
    { user, replica }: Local,
    filter: SyncFilter,
    signal: AbortSignal,
  ): Promise<Transport> {
    const { account } = this
    // Taken for plain CouchDB, a gateway would evict nothing. So no proxy's answer may hide it.
    const known = readCheckpoint(replica)?.gateway
    const isWelcome = (body: Welcome): unknown =>
      known ? (body.couchdb ?? body.version) : isObject(body)
    const welcome = await account.http
      .json<Welcome>(`${account.server}/`, { signal }, isWelcome)
      .catch((error: unknown): Welcome => {
        // Some proxies expose one database alone.
        const hidden = error instanceof HttpError && [401, 403, 404].includes(error.status)
        if (hidden && !known) return {}
        throw error
      })
    const isGateway = (welcome.pouchline?.protocol ?? 0) >= PROTOCOL_VERSION
    const http = await account.authorize(user, isGateway, signal)
    const endpoint = { http, url: this.#url, filter, heartbeat: this.timing.heartbeat }
    if (isGateway) return gatewayTransport(endpoint)
    const server = (welcome.uuid ?? account.server) + this.#url.slice(account.server.length)
    return couchTransport(endpoint, replica, {
      server,
      signedIn: user !== null,
      checkSession: (inner) => account.authorize(user, false, inner),
    })
  }
}

export function checkCredentials(auth: Credentials): void {
  if (!isObject(auth) || !('token' in auth)) checkLogin(auth as Partial<Login>)
  else if (typeof auth.token !== 'function') {
    const message = 'token must be a function that gives the token, so that it can be refreshed.'
    throw new ValidationError('invalid_option', message, { path: 'token' })
  }
}
