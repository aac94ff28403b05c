import { cp, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createServer } from 'vite'
import * as screens from './bindings.fixture.js'

declare const db, held

const { expect } = screens

// Vite bundles a page's packages when it first asks for them, and reads the environment again then.
const test = screens.test.extend({
  development: [({}, use) => screens.inDevelopment(() => use(true)), { auto: true }],
})

for (const framework of ['react 19', 'vue', 'svelte']) {
  test(`a hot reload in ${framework} leaves one database and one connection`, async ({
    page,
    other,
  }) => {
    test.slow()
    const app = await screens.scratchFolder()
    await cp(screens.SCREENS, app, { recursive: true })
    const html = `<!doctype html><link rel="icon" href="data:,"><div id="app"></div>
      <script type="module">
        import { start } from './${screens.folderOf(framework)}/client.ts'
        start(document.querySelector('#app'))
      </script>`
    await writeFile(join(app, 'index.html'), html)
    const options = { cacheDir: join(app, '.vite'), server: { host: '127.0.0.1', port: 0 } }
    const server = await createServer({ ...screens.viteConfig(framework, app), ...options })
    await server.listen()
    try {
      await page.goto(server.resolvedUrls.local[0])
      await expect(page.locator('#status')).toHaveText('live', { timeout: 60_000 })
      await expect.poll(() => page.evaluate(() => held().feeds)).toBe(1)
      const before = await page.evaluate(() => ((globalThis.first = db), held()))

      const file = join(app, 'db.ts')
      await writeFile(file, (await readFile(file, 'utf8')).replace("'first'", "'second'"))
      await expect(page.locator('main')).toHaveAttribute('data-edition', 'second')
      // The page was not reloaded, and the database that has the old rules is closed.
      expect(await page.evaluate('first.put({}).catch((error) => error.code)')).toBe('closed')
      await other.change('note', 'title', () => 'Still live')
      await expect(page.locator('h1')).toHaveText('Still live')
      await page.fill('#title', 'Still saving')
      await expect.poll(() => other.get('note')).toMatchObject({ title: 'Still saving' })
      await expect.poll(() => page.evaluate(() => held())).toEqual(before)
    } finally {
      await page.goto('about:blank')
      await server.close()
      await rm(app, { recursive: true, force: true })
    }
  })
}
