import { readdir } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
import { buildPage } from '../demo/server/build.js'
import { serveBuild } from '../demo/server/site.js'
import { BUILD_MS, expect, test, visit } from './playground.fixture.js'

const controlled = (page) => page.waitForFunction(() => navigator.serviceWorker.controller)

test('a build that starts during another waits for it', async () => {
  test.setTimeout(2 * BUILD_MS)
  const builds = test.info().outputPath('builds')
  const locks = () => readdir('node_modules/.vite/lock').catch(() => [])
  const before = await locks()
  const first = buildPage('static', { builds })
  const isLocked = async () => (await locks()).some((name) => !before.includes(name))
  await expect.poll(isLocked, { intervals: [20], timeout: BUILD_MS }).toBe(true)
  const [folder, same] = await Promise.all([first, buildPage('static', { builds })])
  expect(same).toBe(folder)
  expect(await readdir(builds)).toEqual([basename(folder)])
  expect(await readdir(folder)).toContain('index.html')
})

test('the production build is installable, starts with no network, and syncs afterwards', async ({
  playground,
  context,
  problems,
}) => {
  const { page, alice, bob, settled } = playground
  await controlled(page)
  const devtools = await context.newCDPSession(page)
  const { errors, data } = await devtools.send('Page.getAppManifest')
  expect(errors).toEqual([])
  expect(JSON.parse(data)).toMatchObject({ display: 'standalone', start_url: './' })

  await context.setOffline(true)
  await page.reload()
  await alice.rename('Coffee', 'Espresso')
  await expect.poll(alice.stored).toContain('Espresso')
  await page.reload()
  await expect(alice.status).toHaveText('offline · 1 pending')
  await expect(alice.item('Espresso')).toBeVisible()
  await expect(bob.item('Coffee')).toBeVisible()
  const sizes = await page.evaluate(
    (icons) =>
      Promise.all(
        icons.map(
          async ({ src }) => (await createImageBitmap(await (await fetch(src)).blob())).width,
        ),
      ),
    JSON.parse(data).icons,
  )
  expect(sizes).toEqual([192, 512])

  await context.setOffline(false)
  await expect(bob.item('Espresso')).toBeVisible()
  await expect(playground.changes.first()).toContainText('Espresso')
  await settled()
  // The browser itself logs each request that finds no network.
  expect(problems.splice(0).filter((text) => !text.includes('ERR_INTERNET_DISCONNECTED'))).toEqual(
    [],
  )
})

test.describe('the static build', () => {
  let site, url
  test.beforeAll(async () => {
    test.setTimeout(BUILD_MS)
    const folder = await buildPage('static')
    site = await serveBuild(dirname(folder), 0)
    url = `${site.url}${basename(folder)}/`
  })
  test.afterAll(() => site.close())

  test('runs from a subfolder, and keeps every edit and revocation across a reload offline', async ({
    page,
    context,
    problems: _,
  }) => {
    const { all, alice, bob, carol, changes, play, next, ended, settled } = await visit(page, url)
    await play('Conflict')
    await next(4)
    await ended()
    await alice.press('Groceries', 'Share with Carol')
    await bob.button('Delete Basil').click()
    await carol.addList('Trip')
    await carol.press('Trip', 'Share with Bob')
    await bob.addItem('Trip', 'Tent')
    await expect(carol.item('Tent')).toBeVisible()
    await settled()
    // Only these two owners could give the lists back to a gateway that had forgotten them.
    for (const device of [alice, carol]) await device.online.uncheck()
    await controlled(page)
    await context.setOffline(true)
    await page.reload()

    await bob.rename('Tent', 'Big tent')
    await expect(changes.first()).toContainText('Big tent')
    await expect(bob.item('12 eggs for pancakes')).toBeVisible()
    await carol.online.check()
    await expect(carol.item('Big tent')).toBeVisible()
    await expect(carol.list('Groceries')).toHaveCount(0)
    await alice.online.check()
    await settled()
    for (const device of all) {
      await expect(device.item('Basil')).toHaveCount(0)
      await expect(device.rejections).toBeEmpty()
    }
  })

  test('lets a second tab wait for the first, and then go on', async ({
    page,
    context,
    problems: _,
  }) => {
    const { alice, bob } = await visit(page, url)
    await alice.rename('Coffee', 'Tea')
    await expect(bob.item('Tea')).toBeVisible()
    const second = await context.newPage()
    await second.goto(url)
    await expect(second.getByRole('status')).toContainText('open in another tab')
    await page.close()
    await expect(second.getByRole('checkbox', { name: 'Tea' })).toHaveCount(3)
  })
})
