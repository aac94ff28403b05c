import { recordProgress } from './playground-probes.fixture.js'
import { expect, test } from './playground.fixture.js'

test('the conflict forks the revision tree, and ends as the picked strategy says', async ({
  playground,
}) => {
  const { all, play, next, ended, revisions, changes, strategy } = playground
  await play('Conflict')
  await next(2)
  await expect(revisions).toHaveText([/^2-.*unsent/, /^2-.*unsent/, /^1-.*6 eggsC$/])
  await next(2)
  await ended()
  for (const device of all) await expect(device.item('12 eggs for pancakes')).toBeVisible()
  await expect(revisions).toHaveText([
    /^3-.*12 eggs for pancakesABC$/,
    /^2-.*6 eggs for pancakessuperseded$/,
    /^2-.*12 eggs$/,
    /^1-/,
  ])
  await expect(changes.first()).toContainText('12 eggs for pancakes')

  const outcomes = {
    serverWins: '12 eggs',
    clientWins: '6 eggs for pancakes',
    lastWriteWins: '6 eggs for pancakes',
  }
  for (const [name, title] of Object.entries(outcomes)) {
    await strategy.selectOption(name)
    await play('Conflict')
    await next(4)
    await ended()
    for (const device of all) await expect(device.item(title)).toBeVisible()
  }
})

test('the merge screen settles a conflict field by field, and a delete against an edit', async ({
  playground,
}) => {
  const { all, alice, bob, carol, play, next, ended, strategy } = playground
  const screen = bob.frame.getByRole('dialog')
  await strategy.selectOption('manual')
  await play('Conflict')
  await next(2)
  await bob.item('6 eggs for pancakes').check()
  await next(2)
  await expect(screen).toBeVisible()
  // The user is at the scenario's controls, so the screen leaves the focus there.
  await expect(screen).not.toBeFocused()
  await screen.getByRole('radio', { name: '12 eggs' }).check()
  await bob.button('Resolve').click()
  await ended()
  for (const device of all) await expect(device.item('12 eggs')).toBeChecked()

  await bob.online.uncheck()
  await bob.rename('Coffee', 'Decaf')
  await alice.button('Delete Coffee').click()
  await expect(carol.item('Coffee')).toHaveCount(0)
  await bob.online.check()
  await expect(screen).toBeFocused()
  for (const key of ['Tab', 'ArrowDown']) await playground.page.keyboard.press(key)
  await expect(screen.getByRole('radio', { name: 'Deleted' })).toBeChecked()
  for (const key of ['Tab', 'Enter']) await playground.page.keyboard.press(key)
  await expect(screen).toHaveCount(0)
  await expect(bob.online).toBeFocused()
  await expect(bob.item('Decaf')).toHaveCount(0)
})

test('the revocation purges the list, and keeps the unsent edit for a retry', async ({
  playground,
}) => {
  const { alice, carol, bars, play, next, ended } = playground
  expect(await carol.stored()).toMatch(/Groceries/)
  await play('Revocation')
  await next(2)
  await expect(carol.rejections).toContainText('“Olives” was refused Not a member of this list')
  await expect(carol.list('Groceries')).toHaveCount(0)
  await expect(bars.nth(2)).toContainText('0 open, 1 done')
  await expect.poll(carol.stored).not.toMatch(/Groceries|Coffee/)
  await next()
  await ended()
  await carol.button('Retry').click()
  await expect(alice.item('Olives')).toBeVisible()
  await expect(carol.rejections).toBeEmpty()
})

test('the refusal rolls back with its reason, and plays on by itself', async ({ playground }) => {
  const { alice, bob, narration, revisions, play, next, ended } = playground
  await play('Refusal')
  await next()
  await expect(bob.item('Champagne')).toBeVisible()
  await next()
  await expect(bob.rejections).toContainText('The owner has locked this list')
  await expect(bob.item('Coffee')).toBeVisible()
  await expect(revisions.first()).toContainText('Champagnerefused')
  await narration.getByRole('button', { name: 'Play' }).click()
  await ended()
  await bob.button('Retry').click()
  await expect(alice.item('Champagne')).toBeVisible()
})

test('10,000 documents load with progress bars, and starting over removes them', async ({
  playground,
}) => {
  test.slow()
  const { page, all, bob, bars, play, next, ended } = playground
  await page.evaluate(recordProgress)
  await play('10,000 documents')
  await next(2)
  await ended(90_000)
  const tallies = await bars.allTextContents()
  const total = (text) =>
    text
      .replaceAll(',', '')
      .match(/\d+/g)
      .reduce((sum, n) => sum + Number(n), 0)
  expect(tallies.map(total)).toEqual([10_004, 10_004, 10_004])
  expect(new Set(await page.evaluate(() => window.progress)).size).toBe(3)
  await bob.press('Warehouse', 'Show more')
  await expect(bob.list('Warehouse').getByRole('listitem')).toHaveCount(40)

  await page.getByRole('button', { name: 'Start over' }).click()
  await ended(90_000)
  await expect(bars).toContainText(['3 open, 1 done', '3 open, 1 done', '2 open, 2 done'])
  for (const device of all) await expect(device.rejections).toBeEmpty()
})

test('a scenario sets its scene whatever a visitor has done', async ({ playground }) => {
  const { all, alice, bob, carol, play, next, ended } = playground
  await alice.press('Groceries', 'Delete list')
  await expect(bob.list('Groceries')).toHaveCount(0)
  await alice.addList('Newer')
  await bob.choose('User', 'Carol')
  await carol.online.uncheck()
  await play('Refusal')
  await next()
  await play('Conflict')
  await next(4)
  await ended()
  for (const device of all) await expect(device.item('12 eggs for pancakes')).toBeVisible()
  await expect(alice.frame.getByRole('article').first()).toHaveAccessibleName('Groceries')
})
