import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { serveStatic } from '@hono/node-server/serve-static'
import { Hono } from 'hono'
import type { Gateway } from 'pouchline/gateway'
import { root } from '../../scripts/manifest.js'
import { GATEWAY_PATH } from '../settings.js'

export interface Site {
  readonly url: string
  close(): Promise<void>
}

const HOST = '127.0.0.1'
const LISTENER = { overrideGlobalObjects: false }

/** Serves a built page, with the gateway beside it. If the port is taken, the next is tried. */
export async function serveBuild(folder: string, port: number, gateway?: Gateway): Promise<Site> {
  const app = new Hono()
  if (gateway) app.mount(GATEWAY_PATH, (request) => gateway.fetch(request))
  app.use(async (context, next) => (context.header('cache-control', 'no-cache'), next()))
  app.use(serveStatic({ root: folder }))

  const server = createServer(getRequestListener(app.fetch, LISTENER))
  for (let next = port; !server.listening; next = (next + 1) % 65_536) {
    await once(server.listen(next, HOST), 'listening').catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'EADDRINUSE') throw error
    })
  }
  return {
    url: `http://${HOST}:${(server.address() as AddressInfo).port}/`,
    async close(): Promise<void> {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}

/** Serves the source with hot reloading, and no service worker. */
export async function serveSource(port: number, gateway: Gateway): Promise<Site> {
  const listener = getRequestListener((request) => gateway.fetch(request), LISTENER)
  const { createServer: createVite } = await import('vite')
  const vite = await createVite({
    configFile: `${root}demo/vite.config.ts`,
    cacheDir: `${root}.cache/playground-vite`,
    logLevel: 'warn',
    plugins: [
      {
        name: 'gateway',
        configureServer: (server) => void server.middlewares.use(GATEWAY_PATH, listener),
      },
    ],
    server: { host: HOST, port },
  })
  await vite.listen()
  return { url: vite.resolvedUrls?.local[0] ?? '', close: () => vite.close() }
}
