import { once } from 'node:events'
import { createServer } from 'node:http'
import { build } from 'vite'
import { root, sourceAliases } from '../../scripts/manifest.js'
import { accessRules } from '../../src/rules/index.js'
import { startProxy } from '../../src/sync/proxy.fixture.js'
import { expect, test as base } from '../site.fixture.js'

export { expect }

declare const app

export const login = (username) => ({ username, password: username })

export const shows = (tab, state) =>
  expect.poll(() => tab.evaluate(() => app.state())).toMatchObject(state)

/** Ends the tab's process at once, with no chance to finish anything. */
export async function kill(page) {
  const session = await page.context().newCDPSession(page)
  const crashed = page.waitForEvent('crash')
  session.send('Page.crash').catch(() => undefined)
  await crashed
}

/** The server also refuses `locked` documents, which the tabs' own rules allow. */
function serverRules() {
  const rules = accessRules()
  return { ...rules, write: (write) => (write.doc.locked ? 'Locked' : rules.write(write)) }
}

/** The page as one bundle, since many tabs that each load every module would take a long time. */
async function servePage() {
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'error',
    resolve: { alias: sourceAliases },
    build: {
      write: false,
      minify: false,
      modulePreload: false,
      rolldownOptions: { input: 'e2e/tabs/tabs.page.ts', output: { entryFileNames: 'app.js' } },
    },
  })
  const server = createServer(({ url }, response) => {
    const script = output.find(({ fileName }) => url === `/${fileName}`)
    response.setHeader('content-type', script ? 'text/javascript' : 'text/html')
    response.end(script?.code ?? '<!doctype html><script type="module" src="/app.js"></script>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server
}

export const test = base.extend({
  origin: [
    async ({}, use) => {
      const server = await servePage()
      await use(`http://127.0.0.1:${server.address().port}`)
      server.close().closeAllConnections()
    },
    { scope: 'worker' },
  ],

  /** A gateway behind a faulty proxy, and the tabs of one browser. */
  setting: async ({ context, origin, startGateway }, use) => {
    const { url } = await startGateway({
      databases: { db: { rules: serverRules() } },
      auth: { admins: { admin: 'admin' }, hashIterations: 1 },
    })
    const headers = {
      authorization: `Basic ${btoa('admin:admin')}`,
      'content-type': 'application/json',
    }
    const admin = async (method, path, body?) =>
      (await fetch(url + path, { method, headers, body: body && JSON.stringify(body) })).json()
    for (const name of ['ana', 'bo']) {
      await admin('PUT', `/_users/org.couchdb.user:${name}`, { name, password: name })
    }
    const proxy = await startProxy(url)
    const remote = { url: `${proxy.url}/db`, retryMin: 20, retryMax: 200 }
    const errors = []
    context.on('weberror', (error) => errors.push(error.error().message))

    /** Opens a tab and, given a name, signs in there. */
    async function tab(user?) {
      const page = await context.newPage()
      await page.goto(origin)
      await page.evaluate((options) => app.start(options), remote)
      if (user) await page.evaluate((given) => app.db.auth.signIn(given), login(user))
      if (user) await page.evaluate(() => app.db.sync.settled())
      return page
    }
    const serverIds = async () => (await admin('GET', '/db/_all_docs')).rows.map(({ id }) => id)
    await use({ tab, proxy, remote, admin, serverIds })
    await proxy.close()
    expect(errors).toEqual([])
  },
})
