import { onThreads } from '../design/sandbox/threads.js'
import { oidc } from './accounts/node/oidc-client.js'
import { smtp } from './accounts/node/smtp.js'
import { checkConfig } from './check-config.js'
import { createCore, type GatewayCore } from './core.js'
import { listen, type Listener, type ListenOptions } from './listener.js'
import { openBackend, type GatewayOptions } from './open-backend.js'
import { forwarding } from './proxies.js'

export type * from './accounts/options.js'
export type { Backend } from './backends/backend.js'
export type { CouchDBOptions } from './backends/couchdb/server.js'
export { memoryBackend, type MemoryBackend } from './backends/memory.js'
export type { Connection } from './core.js'
export type { ListenOptions } from './listener.js'
export type { LogEntry, LogLevel } from './log.js'
export type { GatewayOptions } from './open-backend.js'
export type { CorsConfig, DatabaseConfig, GatewayLimits } from './options.js'

/** The sync server. Call `listen`, or mount `fetch` in another server. */
export interface Gateway extends GatewayCore {
  /** Serves over HTTP, on loopback unless `host` is set. */
  listen(options?: ListenOptions): Promise<{ readonly url: string; readonly port: number }>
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
