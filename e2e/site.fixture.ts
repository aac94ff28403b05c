import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test as base, type BrowserContext } from '@playwright/test'
import type { createGateway } from 'pouchline/gateway'
import { createServer, type Plugin } from 'vite'
import { entries, root, sourceAliases } from '../scripts/manifest.js'

export { expect } from '@playwright/test'

interface Site {
  /** An empty page, in which `await import('pouchline')` gives the source. */
  blank: string
  /** An empty page that runs one module, such as `'e2e/tabs.page.ts'`. */
  page(module: string): string
}

type GatewayOptions = Parameters<typeof createGateway>[0]
type Gateway = Awaited<ReturnType<typeof createGateway>>

interface Fixtures {
  /**
   * A browser whose profile is on disk. The usual `context` is a private window, where Chromium
   * sometimes goes on counting a refused write against the quota.
   */
  profile: BrowserContext
  /** Starts a gateway on a free port, in memory unless `data` is given. It stops with the test. */
  startGateway(options: GatewayOptions): Promise<{ url: string; gateway: Gateway }>
}

function emptyPages(): Plugin {
  const imports = Object.fromEntries(
    entries.map(({ specifier, source }) => [specifier, `/${source.slice(root.length)}`]),
  )
  const head = `<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">
    <script type="importmap">${JSON.stringify({ imports })}</script>`
  return {
    name: 'empty-pages',
    configureServer(server) {
      server.middlewares.use('/@page', (request, response) => {
        const module = request.url?.split('?')[0] ?? '/'
        const script = `<script type="module" src="${encodeURI(module)}"></script>`
        response.setHeader('content-type', 'text/html')
        response.end(module === '/' ? head : head + script)
      })
    },
  }
}

export const test = base.extend<Fixtures, { site: Site }>({
  site: [
    async ({}, use) => {
      const cacheDir = await mkdtemp(join(tmpdir(), 'pouchline-site-'))
      const server = await createServer({
        root,
        cacheDir,
        configFile: false,
        appType: 'custom',
        logLevel: 'warn',
        plugins: [emptyPages()],
        resolve: { alias: sourceAliases },
        // A package found late would reload the page in the middle of a test.
        optimizeDeps: { entries: ['src/index.ts', 'src/storage/index.ts', 'e2e/**/*.page.ts'] },
        server: { host: '127.0.0.1', port: 0, hmr: false, ws: false, watch: null },
      })
      await server.listen()
      const blank = `${server.resolvedUrls?.local[0]}@page/`
      await use({ blank, page: (module) => blank + module })
      await server.close()
      await rm(cacheDir, { recursive: true, force: true })
    },
    { scope: 'worker' },
  ],

  profile: async ({ playwright, launchOptions }, use) => {
    // Without a folder, Playwright makes a temporary one and removes it on closing.
    const profile = await playwright.chromium.launchPersistentContext('', launchOptions)
    await use(profile)
    await profile.close()
  },

  startGateway: async ({}, use) => {
    const started: Gateway[] = []
    await use(async (options) => {
      const { createGateway } = await import('../src/gateway/index.js')
      const gateway = await createGateway({ data: ':memory:', ...options })
      started.push(gateway)
      const { url } = await gateway.listen({ port: 0 })
      return { url, gateway }
    })
    await Promise.all(started.map((gateway) => gateway.close()))
  },
})
