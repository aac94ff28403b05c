import { expect } from '@playwright/test'
import { deviceOn, test } from './playground.fixture.js'

const SETTLED = 'live · 0 pending'

async function shareGroceries(alice, bob) {
  await alice.addList('Groceries')
  await alice.addItem('Groceries', 'Milk')
  await alice.press('Groceries', 'Share')
  await expect(bob.item('Milk')).toBeVisible()
}

test('two users share, edit offline, reload and converge, and a private list stays private', async ({
  alice,
  bob,
}) => {
  await alice.addList('Surprise party')
  await alice.addItem('Surprise party', 'Order the cake')
  await shareGroceries(alice, bob)

  await bob.frame.getByLabel('Item title').fill('Oat milk')
  await expect(alice.item('Oat milk')).toBeVisible()

  for (const device of [alice, bob]) {
    await expect(device.status).toHaveText(SETTLED)
    await device.online.uncheck()
  }
  await alice.item('Oat milk').check()
  await bob.frame.getByLabel('Item title').fill('Oat milk, 2 litres')
  await expect.poll(bob.stored).toContain('2 litres')
  await expect.poll(alice.stored).toMatch(/done\W+true/)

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
  const ids = (text: string) => new Set(text.match(/list\/\w+-\w{8}/g))
  expect(ids(await alice.stored()).size).toBe(2)
  for (const seen of [await bob.stored(), bob.traffic()]) {
    expect(seen).toContain('Groceries')
    expect(seen).not.toMatch(/Surprise party|Order the cake/)
    expect(ids(seen).size).toBe(1)
  }
})

test('an unshared list leaves the device, and an edit made meanwhile is rejected and can be retried', async ({
  alice,
  bob,
}) => {
  await shareGroceries(alice, bob)
  await bob.online.uncheck()
  await bob.addItem('Groceries', 'Coffee')
  await alice.press('Groceries', 'Unshare')
  await expect(alice.status).toHaveText(SETTLED)
  await bob.online.check()

  const rejections = bob.frame.getByRole('list', { name: 'Rejections' })
  await expect(rejections).toContainText('“Coffee” was refused')
  await expect(rejections).toContainText('Not a member of this list')
  await expect(bob.list('Groceries')).toHaveCount(0)
  await expect.poll(bob.stored).not.toMatch(/Groceries|Milk/)

  await alice.press('Groceries', 'Share')
  await expect(bob.item('Milk')).toBeVisible()
  await rejections.getByRole('button', { name: 'Retry' }).click()
  await expect(alice.item('Coffee')).toBeVisible()
  await expect(rejections).toBeEmpty()
})

test('side by side, titles stay text, only the owner renames a list, and a deleted list leaves', async ({
  page,
  url,
}) => {
  await page.goto(url)
  const [alice, bob] = [deviceOn(page, 'Alice'), deviceOn(page, 'Bob')]
  await shareGroceries(alice, bob)

  await bob.addItem('Groceries', '<img src=x>')
  await expect(alice.item('<img src=x>')).toBeVisible()
  await expect(page.locator('img')).toHaveCount(0)

  await bob.frame.getByLabel('List title').fill('Mine now')
  await expect(bob.frame.getByRole('alert')).toHaveText('Refused: Only the owner changes a list')
  await expect(bob.frame.getByLabel('List title')).toHaveValue('Groceries')

  await alice.press('Groceries', 'Delete list')
  await expect(bob.list('Groceries')).toHaveCount(0)
  await expect(alice.status).toHaveText(SETTLED)
  await expect(alice.frame.getByRole('list', { name: 'Rejections' })).toBeEmpty()
})
