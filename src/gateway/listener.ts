import { createServer, type Server } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { ValidationError, messageOf } from '../model/errors.js'
import type { GatewayCore } from './core.js'

export const DEFAULT_PORT = 5984
export const DEFAULT_HOST = '127.0.0.1'
/** How long a stopping gateway waits for clients that neither finish nor leave. */
const GRACE = 5000
/** Longer than common proxies keep an idle connection, so they never reuse one that is closing. */
const KEEP_ALIVE = 75_000
/** Node's five minutes would cut off a large attachment on a slow link, at every attempt. */
const LONGEST_UPLOAD = 3 * 3_600_000

export interface ListenOptions {
  /** The default is 5984, and 0 picks a free one. */
  readonly port?: number
  /** The default is loopback. */
  readonly host?: string
}

export interface Listener {
  readonly url: string
  readonly port: number
  close(): Promise<void>
}

function stop(server: Server, sockets: ReadonlySet<Socket>): Promise<void> {
  // Clients open connections ahead of need, and Node does not count an unused one as idle.
  for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy()
  return new Promise((resolve) => {
    const idle = setInterval(() => server.closeIdleConnections(), 10)
    const grace = setTimeout(() => server.closeAllConnections(), GRACE)
    server.close(() => {
      clearInterval(idle)
      clearTimeout(grace)
      resolve()
    })
  })
}

/** Serves a core over Node's HTTP server. */
export async function listen(
  core: Pick<GatewayCore, 'fetch'>,
  { port = DEFAULT_PORT, host = DEFAULT_HOST }: ListenOptions,
): Promise<Listener> {
  const onRequest = getRequestListener(
    async (request, { incoming }) => {
      const response = await core.fetch(request, { address: incoming.socket.remoteAddress })
      // Otherwise the adapter reads ahead, and holds those chunks for as long as a feed is open.
      if (
        response.body &&
        !response.headers.has('content-length') &&
        incoming.httpVersion === '1.1'
      ) {
        response.headers.set('transfer-encoding', 'chunked')
      }
      return response
    },
    { overrideGlobalObjects: false },
  )
  const server = createServer(
    { keepAliveTimeout: KEEP_ALIVE, requestTimeout: LONGEST_UPLOAD },
    (...pair) => void onRequest(...pair),
  )
  const sockets = new Set<Socket>()
  server.on('connection', (socket) =>
    sockets.add(socket.once('close', () => sockets.delete(socket))),
  )
  try {
    await new Promise<void>((resolve, reject) =>
      server.once('error', reject).listen(port, host, resolve),
    )
  } catch (cause) {
    const taken = cause instanceof Error && 'code' in cause && cause.code === 'EADDRINUSE'
    const message = taken
      ? `Port ${port} is taken. Stop what uses it, or choose another port.`
      : `The gateway cannot listen on ${host}, port ${port}: ${messageOf(cause)}. Choose another address.`
    throw new ValidationError('invalid_option', message, { path: 'port', cause })
  }
  const bound = (server.address() as AddressInfo).port
  const name = host.includes(':') ? `[${host}]` : host
  return { url: `http://${name}:${bound}`, port: bound, close: () => stop(server, sockets) }
}
