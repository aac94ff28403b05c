import type { Backend } from './backends/backend.js'
import { couchBackend } from './backends/couchdb/couchdb.js'
import type { CouchDBOptions } from './backends/couchdb/server.js'
import { memoryBackend } from './backends/memory.js'
import { sqliteBackend } from './backends/sqlite.js'
import { createReport } from './log.js'
import type { GatewayConfig } from './options.js'

/** Where the data goes when the options name no place. */
export const DEFAULT_DATA = './pouchline-data'

/** The options of `createGateway`. */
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
