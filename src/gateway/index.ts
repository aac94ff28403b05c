import { onThreads } from '../design/sandbox/threads.js'
import { PouchlineError } from '../model/errors.js'
import { oidc } from './accounts/node/oidc-client.js'
import { smtp } from './accounts/node/smtp.js'
import { checkConfig } from './check-config.js'
import { createCore, type Connection, type GatewayCore } from './core.js'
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

const INIT = ['method', 'headers', 'body', 'signal'] as const

/** The sync server. Call `listen`, or mount `fetch` in another server. */
export interface Gateway extends GatewayCore {
  /**
   * Answers one request. It also takes the arguments of the global `fetch`, so that a client in
   * the same process can use it as its `fetch`. A failure is an answer.
   */
  fetch(request: Request | string | URL, options?: Connection & RequestInit): Promise<Response>
  /** Serves over HTTP, on loopback unless `host` is set. */
  listen(options?: ListenOptions): Promise<{ readonly url: string; readonly port: number }>
}

/** Opens the data, and resolves when the gateway can answer. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  checkConfig(options)
  const throughProxies = forwarding(options.trustedProxies)
  const backend = await openBackend(options)
  const listeners: Listener[] = []
  let closed = false
  let draining: Promise<unknown> | undefined
  const drained = (): Promise<unknown> =>
    (draining ??= Promise.all(listeners.map((one) => one.close())))
  const host = { smtp, oidc, drained, runner: onThreads }
  const core = await createCore({ ...options, backend }, host).catch(async (error: unknown) => {
    await backend.close()
    throw error
  })
  const fetch: Gateway['fetch'] = async (input, given) => {
    const { address, origin, prefix, ...init } = given ?? {}
    // A host may pass an object of its own here. Its request is used as it is, since a copy is slow.
    const plain = typeof input === 'string' || input instanceof URL
    const request = plain || INIT.some((key) => key in init) ? new Request(input, init) : input
    const connection = { address: typeof address === 'string' ? address : '', origin, prefix }
    return core.fetch(request, throughProxies(request, connection))
  }
  return {
    fetch,
    async listen(address = {}) {
      const listener = await listen({ fetch }, address)
      if (closed) {
        await listener.close()
        throw new PouchlineError(
          'closed',
          'This gateway is closed. Make another with createGateway.',
        )
      }
      listeners.push(listener)
      return { url: listener.url, port: listener.port }
    },
    async close() {
      closed = true
      await Promise.all([core.close(), drained()])
    },
  }
}
