import { fileURLToPath } from 'node:url'
import { getRequestListener } from '@hono/node-server'
import { createGateway, type Gateway } from 'pouchline/gateway'
import { createServer, type Plugin } from 'vite'
import { sourceAliases } from '../../scripts/manifest.js'
import { rules } from '../rules.js'
import { DATABASE, GATEWAY_PATH, PASSWORD, USERS } from '../settings.js'

export interface PlaygroundOptions {
  /** The folder of the gateway's SQLite files and of Vite's cache. */
  readonly folder: string
  /** If it is taken, the next free one is used. */
  readonly port: number
  /** Whether a change to the source reloads the page. */
  readonly watch: boolean
}

export interface Playground {
  readonly url: string
  close(): Promise<void>
}

/** Serves the page and the gateway from one loopback address. */
export async function startPlayground(options: PlaygroundOptions): Promise<Playground> {
  const gateway = await createGateway({
    data: `${options.folder}/data`,
    databases: { [DATABASE]: { rules } },
    auth: { signUp: true },
  })
  for (const user of USERS) await signUp(gateway, user)

  const vite = await createServer({
    root: fileURLToPath(new URL('..', import.meta.url)),
    cacheDir: `${options.folder}/vite`,
    configFile: false,
    logLevel: 'warn',
    plugins: [mount(gateway)],
    resolve: { alias: sourceAliases },
    server: { host: '127.0.0.1', port: options.port, ...(!options.watch && { watch: null }) },
  })
  await vite.listen()

  return {
    url: vite.resolvedUrls?.local[0] ?? '',
    async close(): Promise<void> {
      await gateway.close()
      await vite.close()
    },
  }
}

function mount(gateway: Gateway): Plugin {
  const listener = getRequestListener((request) => gateway.fetch(request), {
    overrideGlobalObjects: false,
  })
  return {
    name: 'gateway',
    configureServer: (server) => void server.middlewares.use(GATEWAY_PATH, listener),
  }
}

async function signUp(gateway: Gateway, name: string): Promise<void> {
  const response = await gateway.fetch(
    new Request(`http://localhost/_users/org.couchdb.user:${name}`, {
      method: 'PUT',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ type: 'user', name, password: PASSWORD, roles: [] }),
    }),
  )
  // A conflict means that an earlier run made the account.
  if (!response.ok && response.status !== 409) {
    throw new Error(`The account "${name}" could not be made: ${await response.text()}`)
  }
}
