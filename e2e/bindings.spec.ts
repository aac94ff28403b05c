import { execFile } from 'node:child_process'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { expect, FRAMEWORKS, test } from './bindings.fixture.js'

declare const db, renders, held, start, unmount, version

const todos = (count) =>
  Array.from({ length: count }, (_, at) => ({ _id: `todo${1000 + at}`, title: `Task ${at}` }))

/** The process has to end by itself, which it would not with a connection open. */
async function renderOnServer(file, remote) {
  const script = `globalThis.REMOTE = '${remote}'
    let requests = 0
    globalThis.fetch = () => Promise.reject(new Error(String(++requests)))
    const { db, html } = await import('${pathToFileURL(file)}')
    const pages = [await html()]
    const refusal = await db.put({ _id: 'note', title: 'Private' }).catch((error) => error.code)
    pages.push(await html())
    process.on('exit', () => console.log(JSON.stringify({ pages, refusal, requests })))`
  const args = ['--input-type=module', '--eval', script]
  const options = { timeout: 40_000, env: { NODE_ENV: 'development' } }
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, options)
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

for (const framework of FRAMEWORKS) {
  test.describe(framework, () => {
    test('a binding follows its argument, and holds one subscription until it unmounts', async ({
      page,
      load,
      other,
    }) => {
      await load(framework)
      if (framework.startsWith('react')) {
        expect(`react ${await page.evaluate(() => parseInt(version))}`).toBe(framework)
      }
      await page.evaluate(() => {
        const store = (globalThis.list = db.bulk({ prefix: 'todo' }))
        const subscribe = store.subscribe.bind(store)
        const all = []
        store.subscribe = (observer) => all[all.push(subscribe(observer)) - 1]
        globalThis.live = () => all.filter(({ closed }) => !closed).length
        start()
      })
      await other.put(todos(2))
      await expect(page.locator('li')).toHaveText(['Task 0', 'Task 1'])
      expect(await page.evaluate('live()')).toBe(1)

      await page.fill('#which', 'todo1001')
      await expect(page.locator('h1')).toHaveText('Task 1')
      await page.fill('#title', '<b>Renamed</b>')
      await expect(page.locator('li')).toHaveText(['Task 0', '<b>Renamed</b>'])
      await page.fill('#which', '')
      await expect(page.locator('#title')).toHaveValue('')

      await page.evaluate(() => unmount())
      await expect.poll(() => page.evaluate('live()')).toBe(0)
    })

    test('one row of 1,000 renders again, over one feed and one connection', async ({
      page,
      load,
      other,
    }) => {
      await other.put(todos(1000))
      await load(framework)
      await expect.poll(() => page.evaluate(() => held().feeds)).toBe(1)
      const before = await page.evaluate(() => held())
      await page.evaluate(() => start())
      await expect(page.locator('li')).toHaveCount(1000)
      await page.evaluate(() => (renders.length = 0))
      await other.change('todo1500', 'title', () => 'Changed')
      await expect(page.locator('li').nth(500)).toHaveText('Changed')
      expect(new Set(await page.evaluate(() => renders))).toEqual(new Set(['todo1500']))
      expect(await page.evaluate(() => held())).toEqual(before)
      expect(await page.evaluate(() => db.undoable.value.canUndo)).toBe(false)
    })

    test('no box flips back while older changes arrive', async ({ page, show, other }) => {
      await other.put(todos(20))
      await show(framework)
      await page.evaluate(() => db.sync.pause())
      for (const { _id } of todos(20)) await other.change(_id, 'title', () => 'Older')
      const flips = await page.evaluate(async () => {
        const [ticked, flips] = [[], []]
        const look = () => flips.push(...ticked.filter((box) => !box.checked).map(({ id }) => id))
        const watching = db.bulk().subscribe(() => setTimeout(look))
        db.sync.resume()
        for (const box of document.querySelectorAll<HTMLInputElement>('li input')) {
          box.click()
          ticked.push(box)
          await new Promise(requestAnimationFrame)
          look()
        }
        await db.sync.settled()
        watching.unsubscribe()
        return flips
      })
      expect(flips).toEqual([])
      await expect(page.locator('li')).toHaveText(Array(20).fill('Older'))
      await expect(page.locator('li :checked')).toHaveCount(20)
      expect(await other.get('todo1019')).toMatchObject({ title: 'Older', done: true })
    })

    test("the framework's own state is stored as plain JSON", async ({ page, show }) => {
      await show(framework)
      await page.getByText('Save').click()
      // A proxy cannot be cloned.
      const stored = await page.evaluate(async () => structuredClone(await db.get('form')))
      expect(stored).toEqual({ _id: 'form', _rev: expect.any(String), tags: [{ name: 'a' }] })
    })

    test('the page takes input while a view is built over 100,000 documents', async ({
      page,
      show,
    }) => {
      test.slow()
      await show(framework)
      const seen = await page.evaluate(async () => {
        db.sync.pause()
        await db.batch(() => {
          for (let n = 0; n < 100_000; n++) db.put({ _id: `n${n}`, n })
        })
        const find = (selector) => document.querySelector(selector)
        const nextTask = () => new Promise((resolve) => setTimeout(resolve))
        find('button + button').click()
        await nextTask()
        find('#title').select()
        document.execCommand('insertText', false, 'Typed')
        await nextTask()
        return [find('h1').textContent, find('#count').textContent.trim()]
      })
      expect(seen).toEqual(['Typed', 'Counting'])
      await expect(page.locator('#count')).toHaveText('100000')
    })

    test('a server renders no data and opens no connection, and its page hydrates', async ({
      page,
      built,
      load,
      other,
    }) => {
      await other.put(todos(2))
      const { file } = await built(framework, 'server')
      const { pages, refusal, requests } = await renderOnServer(file, other.url)
      expect({ refusal, requests }).toEqual({ refusal: 'closed', requests: 0 })
      expect(pages[1]).toBe(pages[0])
      // The device has its documents before hydration starts, which is when a mismatch would show.
      await load(framework, pages[0])
      await expect(page.locator('p')).toHaveText('Loading')
      const rendered = await page.locator('#title').elementHandle()
      await page.evaluate(() => start())
      await expect(page.locator('li')).toHaveText(['Task 0', 'Task 1'])
      await expect(page.locator('#status')).toHaveText('live')
      await expect(page.locator('#notes')).toHaveValue('one two three')
      expect(await rendered.evaluate((box) => box.isConnected && box.value)).toBe('Plan')
      expect(await page.evaluate(() => db.undoable.value.canUndo)).toBe(false)
    })
  })
}
