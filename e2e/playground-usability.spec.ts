import { readFile } from 'node:fs/promises'
import axe from 'axe-core'
import { expect, test } from './playground.fixture.js'

test.use({ reducedMotion: 'reduce' })

async function expectAccessible(page) {
  await page.evaluate(axe.source)
  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme })
    const found = await page.evaluate(async () => {
      const { violations } = await window.axe.run({ resultTypes: ['violations'] })
      return violations.flatMap(({ id, nodes }) =>
        nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
      )
    })
    expect.soft(found, colorScheme).toEqual([])
  }
}

test('axe finds nothing in light or dark, with the merge screen, a rejection or the source open', async ({
  playground,
}) => {
  test.slow()
  const { page, alice, bob, carol, play, next, strategy } = playground
  await expectAccessible(page)

  await strategy.selectOption('manual')
  await play('Conflict')
  await next(4)
  await expect(bob.frame.getByRole('dialog')).toBeVisible()
  await carol.press('Groceries', 'Lock')
  await alice.online.uncheck()
  await alice.press('Groceries', 'Lock')
  await alice.item('Coffee').check()
  await expect(carol.rejections).toContainText('Only the owner changes a list')
  await expectAccessible(page)

  await carol.button('Source').click()
  const source = page.getByRole('region', { name: 'Svelte source' })
  await source.getByRole('button', { name: 'ListCard.svelte' }).click()
  const file = await readFile('demo/apps/svelte/ListCard.svelte', 'utf8')
  const words = (text) => text.replace(/\s/g, '')
  expect(words(await source.locator('pre').innerText())).toBe(words(file))
  await expectAccessible(page)
})

test.describe('on a phone', () => {
  test.use({ viewport: { width: 340, height: 720 }, hasTouch: true, isMobile: true })

  test('nothing overflows, and a scenario brings each device into view', async ({ playground }) => {
    const { page, alice, carol, narration, play, next } = playground
    const width = () => page.evaluate(() => document.documentElement.scrollWidth)
    await carol.addItem('To read', 'Long'.repeat(60))
    await play('Revocation')
    await expect(carol.item('Olives')).toBeInViewport()
    await next()
    await expect(alice.list('Groceries')).toBeInViewport()
    await next()
    await expect(carol.button('Retry')).toBeInViewport()
    await expect(narration).toBeInViewport()
    expect(await width()).toBe(340)
    await expectAccessible(page)
    await alice.button('Source').click()
    await expect(page.getByRole('region', { name: 'React source' })).toBeVisible()
    expect(await width()).toBe(340)
  })
})

test('the keyboard alone plays a scenario, edits, shares and goes offline', async ({
  playground,
}) => {
  const { page, alice, bob, narration } = playground
  const { keyboard } = page
  async function reach(target) {
    const element = await target.elementHandle()
    for (let tabs = 0; tabs < 40; tabs++) {
      await keyboard.press('Tab')
      if (await element.evaluate((node) => node === document.activeElement)) break
    }
    await expect(target).toBeFocused()
    await expect(target).toHaveCSS('outline-style', 'solid')
    await expect(target).toHaveCSS('opacity', '1')
  }

  await reach(page.getByRole('button', { name: 'Start over' }))
  await keyboard.press('Enter')
  await expect(narration).toContainText('The first lists are back')
  await reach(alice.frame.getByLabel('New list'))
  await keyboard.type('Trip\n')
  await reach(alice.list('Trip').getByLabel('Share with Bob'))
  await keyboard.press('Space')
  await reach(alice.list('Trip').getByLabel('New item'))
  await keyboard.type('Tent\n')
  await expect(bob.item('Tent')).toBeVisible()
  await reach(alice.item('Coffee'))
  await keyboard.press('Space')
  await expect(bob.item('Coffee')).toBeChecked()
  await reach(alice.button('Delete Basil'))
  await keyboard.press('Enter')
  await expect(bob.item('Basil')).toHaveCount(0)
  await reach(alice.online)
  await keyboard.press('Space')
  await expect(alice.status).toContainText('offline')
})
