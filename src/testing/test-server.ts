import type { CollectionDefinitions } from '../collections/definition.js'
import type { DefinitionsFor } from '../collections/types.js'
import { basicAuthorization, encodeId, type Login } from '../couch/address.js'
import { Http, type Fetch } from '../couch/http.js'
import { systemRuntime } from '../couch/system-runtime.js'
import { checkConfig } from '../gateway/check-config.js'
import { memoryBackend, createCore, type MemoryBackend } from '../gateway/core.js'
import type { GatewayConfig } from '../gateway/options.js'
import { quiet } from '../model/deferred.js'
import type { AnyDoc, Doc } from '../model/document.js'
import { PouchlineError, ValidationError } from '../model/errors.js'
import { checkKeys } from '../model/options.js'
import type { Rules } from '../rules/rules.js'
import { openDevice, type DeviceOptions, type TestDevice } from './test-device.js'

/** The options of `createTestServer`: those of the gateway, with short ways for one database. */
export interface TestServerOptions<T = AnyDoc, C = CollectionDefinitions> extends GatewayConfig {
  /** The rules of the database `test`. With `databases`, give them there instead. */
  readonly rules?: Rules<T>
  /** The collections of the database `test`, which its devices get too. */
  readonly collections?: C
  /** The data to start from, such as a `backup()`. */
  readonly backend?: MemoryBackend
}

/** The gateway's own code over memory, with no port and no native module. */
export interface TestServer<T = AnyDoc, C = DefinitionsFor<T>> {
  /** The URL of the first database. No request leaves the process. */
  readonly url: string
  /** Answers a request as the gateway would over HTTP. */
  readonly fetch: Fetch
  /** Opens a database as this user, whose account it makes; `null` is signed out. */
  device<const D = C>(user: string | null, options?: DeviceOptions<T, D>): TestDevice<T, D>
  /** Makes an account, or changes its roles, and gives what signs in to it. */
  user(name: string, options?: { readonly roles?: readonly string[] }): Promise<Login>
  /** Makes a request as an admin. The path starts at the server's root. */
  admin<R = AnyDoc>(method: string, path: string, body?: unknown): Promise<R>
  /** The live documents of the first database, in order of id. */
  docs(): Promise<Doc<T>[]>
  /** Resolves when the devices that can sync have sent their edits and hold each other's. */
  settled(): Promise<void>
  /** A copy of all that the server stores now. */
  backup(): MemoryBackend
  /** Ends every connection and starts again, with any options changed. */
  restart(options?: TestServerOptions<T>): Promise<void>
  /** Closes the devices and the server. */
  close(): Promise<void>
}

const ORIGIN = 'http://pouchline.test'
const ADMIN = 'test-admin'

function loginOf(username: string): Login {
  return { username, password: `the password of ${username}` }
}

function configure(options: TestServerOptions): GatewayConfig & { backend: MemoryBackend } {
  checkConfig(options, ['rules', 'collections'])
  const { rules, collections, auth, backend = memoryBackend(), ...config } = options
  if (config.databases && (rules ?? collections)) {
    const path = rules ? 'rules' : 'collections'
    const message = `"${path}" would not apply beside "databases". Move it to databases.<name>.${path}.`
    throw new ValidationError('invalid_option', message, { path })
  }
  const admins = { [ADMIN]: loginOf(ADMIN).password, ...auth?.admins }
  return {
    databases: { test: { rules: rules as Rules<unknown> | undefined, collections } },
    ...config,
    auth: { signUp: true, hashIterations: 1, ...auth, admins },
    backend,
  }
}

/** Starts a server for an app's tests. It also runs in a page. */
export function createTestServer<
  T = AnyDoc,
  const C extends CollectionDefinitions | DefinitionsFor<T> = DefinitionsFor<T>,
>(options: TestServerOptions<T, C> = {}): Promise<TestServer<T, C>> {
  // As for `createDatabase`, nothing at run time depends on the types.
  return start(options as TestServerOptions) as Promise<unknown> as Promise<TestServer<T, C>>
}

/** A device may find out only while it settles that it is paused, or that it must sign in. */
async function settle(device: TestDevice): Promise<void> {
  try {
    if (device.reachable) await device.sync.settled()
  } catch (error) {
    if (device.reachable) throw error
  }
}

async function start(options: TestServerOptions): Promise<TestServer> {
  let config = configure(options)
  let running = createCore(config)
  await running
  const devices = new Set<TestDevice>()
  const accounts = new Map<string, Promise<unknown>>()
  const [first = ''] = Object.keys(config.databases ?? {})

  const fetch: Fetch = async (url, init) => (await running).fetch(new Request(url, init))
  const authorization = basicAuthorization(loginOf(ADMIN))
  const http = new Http({ fetch, authorization, runtime: systemRuntime, timeout: 60_000 })
  const admin: TestServer['admin'] = (method, path, body) =>
    http.json(`${ORIGIN}/${path.replace(/^\//, '')}`, { method, body })

  async function saveAccount(name: string, roles: readonly string[] | undefined): Promise<void> {
    const path = `/_users/${encodeId(`org.couchdb.user:${name}`)}`
    const stored = await admin('GET', path).catch((error: unknown) => {
      if (!(error instanceof PouchlineError) || error.code !== 'not_found') throw error
    })
    if (stored && !roles) return
    const account = stored ?? { name, password: loginOf(name).password, type: 'user' }
    await admin('PUT', path, { ...account, roles: roles ?? [] })
  }

  const user: TestServer['user'] = async (name, given = {}) => {
    checkKeys(given, ['roles'], 'options')
    const { roles } = given
    const saving = Promise.allSettled([accounts.get(name)]).then(() => saveAccount(name, roles))
    accounts.set(name, saving)
    await saving
    return loginOf(name)
  }

  return {
    url: `${ORIGIN}/${encodeURIComponent(first)}`,
    fetch,
    user,
    admin,

    device(name, { database = first, ...given } = {}) {
      const account = name === null ? undefined : quiet(user(name))
      const remote = {
        url: `${ORIGIN}/${encodeURIComponent(database)}`,
        auth: name === null ? undefined : loginOf(name),
        fetch: async (url: string, init: RequestInit) => (await account, fetch(url, init)),
      }
      const { rules, collections } = config.databases?.[database] ?? {}
      const whole = { name: database, rules, collections, ...given }
      return openDevice(whole as DeviceOptions & { name: string }, remote, devices) as never
    },

    async docs() {
      const path = `/${encodeURIComponent(first)}/_all_docs?include_docs=true`
      const { rows } = await admin<{ rows: { doc: Doc }[] }>('GET', path)
      return rows.map((row) => row.doc)
    },

    async settled() {
      const newest = (): Promise<string> =>
        Promise.all(
          Object.keys(config.databases ?? {}).map(
            async (name) => (await admin('GET', `/${encodeURIComponent(name)}`)).update_seq,
          ),
        ).then(String)
      // What one device sends, such as a merge, may give another something to send.
      for (let before = '', after = await newest(); before !== after;) {
        for (const device of devices) await settle(device)
        ;[before, after] = [after, await newest()]
      }
    },

    backup: () => config.backend.clone(),

    async restart(changes = {}) {
      const next = { ...options, backend: config.backend, ...changes }
      config = configure(next)
      options = next
      running = running.then((core) => core.close()).then(() => createCore(config))
      await running
    },

    async close() {
      await Promise.all([...devices].map((device) => device.close()))
      await (await running).close()
    },
  }
}
