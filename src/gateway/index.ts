import { onThreads } from '../design/sandbox/threads.js'
import { oidc } from './accounts/node/oidc-client.js'
import { smtp } from './accounts/node/smtp.js'
import type { Backend } from './backends/backend.js'
import { couchBackend } from './backends/couchdb/couchdb.js'
import type { CouchDBOptions } from './backends/couchdb/server.js'
import { memoryBackend } from './backends/memory.js'
import { sqliteBackend } from './backends/sqlite.js'
import { checkConfig } from './check-config.js'
import { createCore, type GatewayCore } from './core.js'
import { listen, type Listener, type ListenOptions } from './listener.js'
import { createReport } from './log.js'
import type { GatewayConfig } from './options.js'
import { forwarding } from './proxies.js'

export type * from './accounts/options.js'
export type { Backend } from './backends/backend.js'
export type { CouchDBOptions } from './backends/couchdb/server.js'
export { memoryBackend, type MemoryBackend } from './backends/memory.js'
export type { Connection } from './core.js'
export type { ListenOptions } from './listener.js'
export type { LogEntry, LogLevel } from './log.js'
export type { CorsConfig, DatabaseConfig, GatewayLimits } from './options.js'

/** Where the data goes when the options name no place. */
export const DEFAULT_DATA = './pouchline-data'

export interface GatewayOptions extends GatewayConfig {
  /** A directory for the embedded SQLite file, or `':memory:'`. The default is `./pouchline-data`. */
  readonly data?: string
  /** A CouchDB server to use instead of `data`, which any number of gateways may share. */
  readonly couchdb?: string | CouchDBOptions
  /** A backend to use instead of `data`. */
  readonly backend?: Backend
  /** The addresses or ranges, such as `10.0.0.0/8`, of proxies whose `X-Forwarded-` headers count. */
  readonly trustedProxies?: readonly string[]
}

/** The sync server. Call `listen`, or mount `fetch` in another server. */
export interface Gateway extends GatewayCore {
  /** Serves over HTTP, on loopback unless `host` is set. */
  listen(options?: ListenOptions): Promise<{ readonly url: string; readonly port: number }>
}

/** Opens the place that the options name, and nothing in it. */
export async function openBackend(options: GatewayOptions): Promise<Backend> {
  const { backend, couchdb, data = DEFAULT_DATA } = options
  if (backend) return backend
  if (couchdb)
    return couchBackend(
      typeof couchdb === 'string' ? { url: couchdb } : couchdb,
      createReport(options),
    )
  return data === ':memory:' ? memoryBackend() : sqliteBackend(data)
}

/** Opens the data, and resolves when the gateway can answer. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  checkConfig(options)
  const throughProxies = forwarding(options.trustedProxies)
  const backend = await openBackend(options)
  const listeners: Listener[] = []
  let draining: Promise<unknown> | undefined
  const drained = (): Promise<unknown> =>
    (draining ??= Promise.all(listeners.map((one) => one.close())))
  const host = { smtp, oidc, drained, runner: onThreads }
  const core = await createCore({ ...options, backend }, host).catch(async (error: unknown) => {
    await backend.close()
    throw error
  })
  const fetch: Gateway['fetch'] = (request, connection) =>
    core.fetch(request, throughProxies(request, connection))
  return {
    fetch,
    async listen(address = {}) {
      const listener = await listen({ fetch }, address)
      listeners.push(listener)
      return { url: listener.url, port: listener.port }
    },
    async close() {
      await Promise.all([core.close(), drained()])
    },
  }
}
