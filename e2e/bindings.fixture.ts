import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { svelte } from '@sveltejs/vite-plugin-svelte'
import react from '@vitejs/plugin-react'
import vue from '@vitejs/plugin-vue'
import { build, preview } from 'vite'
import { root, sourceAliases } from '../scripts/manifest.js'
import { expect, test as base } from './site.fixture.js'

export { expect }

const PLUGINS = { react, vue, svelte: () => svelte({ configFile: false }) }
const REACT_18 = [{ find: /^(react|react-dom)(?=\/|$)/, replacement: '$1-18' }]

export const FRAMEWORKS = ['react 19', 'react 18', 'vue', 'svelte']
export const SCREENS = join(root, 'e2e/bindings')
export const folderOf = (framework) => framework.split(' ')[0]

export function viteConfig(framework, screens = SCREENS) {
  const folder = folderOf(framework)
  const binding = { find: '@binding', replacement: join(root, `src/bindings/${folder}/index.ts`) }
  return {
    root: screens,
    configFile: false,
    logLevel: 'error',
    mode: 'development',
    plugins: [PLUGINS[folder]()],
    resolve: { alias: [binding, ...sourceAliases, ...(framework === 'react 18' ? REACT_18 : [])] },
  } as const
}

/** Only development builds warn of a mismatch or mount twice, and Vite goes by the environment. */
export async function inDevelopment(work) {
  const before = process.env.NODE_ENV
  process.env.NODE_ENV = 'development'
  try {
    return await work()
  } finally {
    if (before === undefined) delete process.env.NODE_ENV
    else process.env.NODE_ENV = before
  }
}

export async function scratchFolder() {
  await mkdir(join(root, '.cache'), { recursive: true })
  return mkdtemp(join(root, '.cache/bindings-'))
}

function bundle(framework, side, outDir) {
  const input = join(SCREENS, folderOf(framework), `${side}.ts`)
  const output = { entryFileNames: `${side}.js` }
  const rolldownOptions = { input, output, preserveEntrySignatures: 'strict' } as const
  const options = { outDir, emptyOutDir: false, minify: false, ssr: side === 'server' }
  const config = { ssr: { noExternal: [/^react/] }, build: { ...options, rolldownOptions } }
  return inDevelopment(() => build({ ...viteConfig(framework), ...config }))
}

/** The gateway's database, as another device changes it. */
function otherDevice(url) {
  const headers = { 'content-type': 'application/json' }
  const get = async (id) => (await fetch(`${url}/${id}`)).json()
  const put = async (docs) => {
    const body = JSON.stringify({ docs })
    const results = await (
      await fetch(`${url}/_bulk_docs`, { method: 'POST', headers, body })
    ).json()
    expect(results.filter(({ error }) => error)).toEqual([])
  }
  const change = async (id, key, edit) => {
    const doc = await get(id)
    await put([{ ...doc, [key]: edit(doc[key]) }])
  }
  return { url, get, put, change }
}

export const test = base.extend({
  /** Builds each framework's screen once, for the browser and for a server. */
  built: [
    async ({}, use) => {
      const outDir = await scratchFolder()
      const config = {
        root: SCREENS,
        configFile: false,
        appType: 'mpa',
        build: { outDir },
      } as const
      const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } })
      const builds = new Map()
      await use(async (framework, side) => {
        const folder = framework.replace(' ', '-')
        const path = `${folder}/${side}.js`
        if (!builds.has(path)) builds.set(path, bundle(framework, side, join(outDir, folder)))
        await builds.get(path)
        return { file: join(outDir, path), url: server.resolvedUrls.local[0] + path }
      })
      await server.close()
      await rm(outDir, { recursive: true, force: true })
    },
    { scope: 'worker' },
  ],

  other: async ({ startGateway }, use) => {
    const { url } = await startGateway({ databases: { db: { anonymous: 'write' } } })
    const other = otherDevice(`${url}/db`)
    await other.put([{ _id: 'note', title: 'Plan', notes: 'one two three' }])
    await use(other)
  },

  /** Counts what the page opens, and fails the test on any warning or error. */
  page: async ({ page, other }, use) => {
    const problems = []
    page.on('pageerror', (error) => problems.push(error.message))
    page.on('console', (line) => /warn|error/.test(line.type()) && problems.push(line.text()))
    await page.addInitScript({ path: join(SCREENS, 'probes.js') })
    await page.addInitScript((url) => (globalThis.REMOTE = url), other.url)
    await use(page)
    expect(problems).toEqual([])
    await page.close()
  },

  /** Loads a screen and lets its database settle. `start()` in the page then mounts it. */
  load: async ({ page, built }, use) => {
    await use(async (framework, html = '') => {
      const { url, file } = await built(framework, 'client')
      const body = `<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">
        <div id="app">${html}</div>`
      await writeFile(join(dirname(file), 'index.html'), body)
      await page.goto(new URL('index.html', url).href)
      await page.evaluate(async (url) => {
        const { start, version } = await import(url)
        globalThis.version = version
        globalThis.start = () => void (globalThis.unmount = start(document.querySelector('#app')))
        await globalThis.db.sync.settled()
      }, url)
    })
  },

  /** Loads a screen and mounts it. */
  show: async ({ page, load }, use) => {
    await use(async (framework) => {
      await load(framework)
      await page.evaluate(() => globalThis.start())
      await expect(page.locator('h1')).toHaveText('Plan')
    })
  },
})
