import { once } from 'node:events'
import { createServer } from 'node:net'
import { root } from '../scripts/manifest.js'
import { deviceOn, expect, test, visit } from './playground.fixture.js'
import { startServer } from './process.fixture.js'

test('the start script passes a taken port, stops on Ctrl-C and keeps its data', async ({
  browser,
  build: _,
}, info) => {
  test.slow()
  const blocker = createServer().listen(0, '127.0.0.1').unref()
  await once(blocker, 'listening')
  const { port } = blocker.address()
  const env = { PORT: String(port), PLAYGROUND_DIR: info.outputPath('playground') }

  async function run(use) {
    const server = startServer(['scripts/start.js'], { cwd: root, env })
    const page = await browser.newPage()
    try {
      const url = await server.url
      expect(new URL(url).port).not.toBe(String(port))
      await page.goto(url)
      await use(deviceOn(page, 'React'))
    } finally {
      expect.soft(await server.interrupt()).toBe(0)
      await page.close()
    }
  }

  await run(async (alice) => {
    await alice.addList('Kept')
    await expect(alice.list('Kept')).toBeVisible()
    await expect(alice.status).toHaveText('live · 0 pending')
  })
  await run((alice) => expect(alice.list('Kept')).toBeVisible())
  blocker.close()
})

test('with --dev it serves the source, and no framework warns', async ({
  page,
  problems: _,
}, info) => {
  test.slow()
  const env = { PORT: '0', PLAYGROUND_DIR: info.outputPath('playground') }
  const server = startServer(['scripts/start.js', '--dev'], { cwd: root, env })
  try {
    const { all, alice, bob, carol } = await visit(page, await server.url)
    for (const device of all) await device.choose('User', 'Bob')
    await alice.rename('New brake pads', 'New chain')
    await bob.item('New chain').check()
    await expect(carol.item('New chain')).toBeChecked()
    await page.close()
  } finally {
    expect.soft(await server.interrupt()).toBe(0)
  }
})
