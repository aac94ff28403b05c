import { expect, FRAMEWORKS, test } from './bindings.fixture.js'

declare const db

const settle = (page) => page.evaluate(() => db.sync.settled())
const select = (box, ...range) =>
  box.evaluate((box, range) => (box.focus(), box.setSelectionRange(...range)), range)

/** The box's text, with brackets around the selection. */
const marked = (box) =>
  box.evaluate(
    ({ value, selectionStart: start, selectionEnd: end }) =>
      `${value.slice(0, start)}[${value.slice(start, end)}]${value.slice(end)}`,
  )

for (const framework of FRAMEWORKS) {
  test.describe(framework, () => {
    test('200 keystrokes arrive whole, in few bodies', async ({ page, show, other }) => {
      await show(framework)
      const pushes = []
      page.on('request', (request) => /\/push$/.test(request.url()) && pushes.push(request))
      const text = 'keystroke '.repeat(20)
      await select(page.locator('#notes'), 4, 4)
      await page.evaluate(async (text) => {
        for (const key of text) {
          document.execCommand('insertText', false, key)
          await scheduler.yield()
        }
      }, text)
      await settle(page)
      expect(await marked(page.locator('#notes'))).toBe(`one ${text}[]two three`)
      expect((await other.get('note')).notes).toBe(`one ${text}two three`)
      expect(pushes.length).toBeGreaterThan(0)
      expect(pushes.length).toBeLessThan(100)
    })

    test('the caret and the selection stay with their text', async ({ page, show, other }) => {
      await show(framework)
      const box = page.locator('#notes')
      await select(box, 4, 7, 'backward')
      await other.change('note', 'notes', (text) => `zero ${text} four`)
      await expect.poll(() => marked(box)).toBe('zero one [two] three four')
      expect(await box.evaluate((box) => box.selectionDirection)).toBe('backward')

      await page.evaluate(() => db.sync.pause())
      await page.keyboard.type('2n')
      await other.change('note', 'notes', (text) => text.replace('zero ', '😀\n'))
      await page.evaluate(() => db.sync.resume())
      await expect.poll(() => marked(box)).toBe('😀\none 2n[] three four')
      await page.keyboard.type('d')
      await settle(page)
      expect((await other.get('note')).notes).toBe('😀\none 2nd three four')
    })

    test('a composition is not broken off, and both edits stay', async ({ page, show, other }) => {
      await show(framework)
      const box = page.locator('#notes')
      const ime = await page.context().newCDPSession(page)
      const compose = (text) =>
        ime.send('Input.imeSetComposition', { text, selectionStart: 1, selectionEnd: 1 })
      await select(box, 4, 4)
      await compose('k')
      await settle(page)
      await other.change('note', 'notes', (text) => `zero ${text} four`)
      await settle(page)
      await expect(box).toHaveValue('one ktwo three')
      await compose('か')
      await expect(box).toHaveValue('one かtwo three')
      await ime.send('Input.insertText', { text: '火' })
      await expect.poll(() => marked(box)).toBe('zero one 火[]two three four')
      await settle(page)
      expect((await other.get('note')).notes).toBe('zero one 火two three four')
    })

    test('invalid text stays to be corrected, and a forbidden edit rolls back', async ({
      page,
      show,
    }) => {
      await show(framework)
      const [box, error, heading] = ['#title', '#error', 'h1'].map((each) => page.locator(each))
      await box.fill('long '.repeat(500))
      await expect(error).toHaveText('too_large')
      await expect(box).toHaveValue('long '.repeat(500))
      await expect(heading).toHaveText('Plan')
      await box.fill('Short')
      await expect(heading).toHaveText('Short')
      await expect(error).toBeEmpty()
      await page.keyboard.type('!')
      await expect(box).toHaveValue('Short')
      await expect(error).toHaveText('forbidden')
    })
  })
}
