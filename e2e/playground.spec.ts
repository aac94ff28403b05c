import { recordTraffic } from './playground-probes.fixture.js'
import { deviceOn, expect, SETTLED, test, visit, watchConsole } from './playground.fixture.js'

/** One device in a browser context of its own. */
async function openAlone(browser, url, framework) {
  let traffic = ''
  const context = await browser.newContext()
  const problems = watchConsole(context)
  await context.exposeFunction('received', (text) => void (traffic += text))
  await context.addInitScript(recordTraffic)
  const page = await context.newPage()
  await page.goto(`${url}?device=${framework.toLowerCase()}`)
  return { ...deviceOn(page, framework), context, problems, traffic: () => traffic }
}

test('two users share, edit offline, reload and converge, and a private list stays private', async ({
  browser,
  url,
}) => {
  const alice = await openAlone(browser, url, 'React')
  const bob = await openAlone(browser, url, 'Vue')
  await alice.addList('Surprise party')
  await alice.addItem('Surprise party', 'Hire a band')
  await alice.addList('Picnic')
  await alice.addItem('Picnic', 'Milk')
  await alice.press('Picnic', 'Share with Bob')

  await bob.rename('Milk', 'Oat milk')
  await expect(alice.item('Oat milk')).toBeVisible()

  for (const device of [alice, bob]) {
    await expect(device.status).toHaveText(SETTLED)
    await device.online.uncheck()
  }
  await alice.item('Oat milk').check()
  await bob.rename('Oat milk', 'Oat milk, 2 litres')
  await expect.poll(bob.stored).toContain('2 litres')
  await expect.poll(alice.stored).toMatch(/Oat milk\W+done\W+true/)

  for (const device of [alice, bob]) {
    await device.page.reload()
    await expect(device.status).toHaveText('offline · 1 pending')
  }
  await expect(alice.item('Oat milk')).toBeChecked()
  await expect(bob.item('Oat milk, 2 litres')).not.toBeChecked()

  for (const device of [alice, bob]) await device.online.check()
  for (const device of [alice, bob]) {
    await expect(device.item('Oat milk, 2 litres')).toBeChecked()
    await expect(device.status).toHaveText(SETTLED)
  }

  // The same probes find the shared list, so they would find the private one.
  const idOf = (title) => alice.list(title).getAttribute('data-id')
  for (const seen of [await bob.stored(), bob.traffic()]) {
    for (const shared of ['Picnic', await idOf('Picnic')]) expect(seen).toContain(shared)
    for (const secret of ['Surprise party', 'Hire a band', await idOf('Surprise party')]) {
      expect(seen).not.toContain(secret)
    }
  }
  expect([...alice.problems, ...bob.problems]).toEqual([])
  for (const { context } of [alice, bob]) await context.close()
})

test('each app makes, shares, unshares and deletes a list, and shows titles as text', async ({
  playground,
}) => {
  const { page, alice, bob, carol, changes, revisions, settled } = playground
  for (const [owner, guest, name] of [
    [alice, bob, 'Bob'],
    [bob, carol, 'Carol'],
    [carol, alice, 'Alice'],
  ]) {
    const title = `<img src=x onerror=alert("${name}")>`
    await owner.addList(title)
    await owner.press(title, `Share with ${name}`)
    await guest.addItem(title, title)
    await owner.item(title).check()
    await expect(guest.item(title)).toBeChecked()
    await expect(changes.first()).toContainText(`${title} ✓`)
    await expect(revisions.first()).toContainText(`${title} ✓`)

    await guest.list(title).getByLabel('List title').fill('Mine now')
    await expect(guest.rejections).toContainText('Only the owner changes a list')
    await expect(guest.list(title).getByLabel('List title')).toHaveValue(title)
    await guest.button('Retry').click()
    await guest.button('Discard').click()
    await guest.press(title, 'Lock')
    await guest.button('Discard').click()
    await expect(guest.rejections).toBeEmpty()
    await expect(page.locator('main img')).toHaveCount(0)

    await owner.press(title, `Share with ${name}`)
    await expect(guest.list(title)).toHaveCount(0)
    await owner.press(title, 'Delete list')
    await expect(owner.list(title)).toHaveCount(0)
    await settled()
    await expect(owner.rejections).toBeEmpty()
  }
})

test('a device changes its filter, its user and its latency, and undoes an edit', async ({
  playground,
}) => {
  const { alice, bob, carol, bars } = playground
  await bob.choose('Sync filter', 'Open items')
  await expect(bars.nth(1)).toContainText('3 open, 0 done')
  await alice.item('Coffee').check()
  await expect(bob.item('Coffee')).toHaveCount(0)
  await alice.button('Undo').click()
  await expect(bob.item('Coffee')).toBeVisible()
  await alice.button('Redo').click()
  await expect(carol.item('Coffee')).toBeChecked()
  await bob.choose('Sync filter', 'Groceries')
  await expect(bob.item('Basil')).toBeVisible()
  await expect(bob.list('Bike repairs')).toHaveCount(0)

  await carol.online.uncheck()
  await carol.addItem('Groceries', 'Figs')
  await carol.choose('User', 'Alice')
  await expect(carol.status).toHaveText('offline · 0 pending')
  await expect(carol.list('To read')).toHaveCount(0)
  await carol.online.check()
  await expect(carol.list('Bob’s birthday')).toBeVisible()
  await expect(carol.item('Figs')).toHaveCount(0)
  await carol.choose('User', 'Carol')
  await expect(alice.item('Figs')).toBeVisible()

  // A timer is never early, so load on the machine cannot fail this.
  await alice.choose('Latency', '2 s')
  const sent = Date.now()
  await alice.rename('Figs', 'Dates')
  await expect(carol.item('Dates')).toBeVisible()
  expect(Date.now() - sent).toBeGreaterThanOrEqual(1000)
})

test('the offline switch holds in every tab', async ({ playground, context, url }) => {
  const second = await visit(await context.newPage(), url)
  await second.alice.online.uncheck()
  await second.alice.rename('Coffee', 'Tea')
  await expect(playground.alice.item('Tea')).toBeVisible()
  await expect(playground.alice.status).toHaveText('offline · 1 pending')
  await second.alice.online.check()
  await expect(playground.bob.item('Tea')).toBeVisible()
})
