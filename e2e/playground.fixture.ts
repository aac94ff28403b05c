import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test as base, expect, type BrowserContext, type Page } from '@playwright/test'
import { startPlayground } from '../demo/server/playground.js'

/** Records each byte that `fetch` delivers, also in feeds that never end. It runs in the page. */
function recordTraffic() {
  const original = window.fetch
  window.fetch = async (input, init) => {
    const response = await original(input, init)
    const copy = response.clone().body?.pipeThrough(new TextDecoderStream())
    copy?.pipeTo(new WritableStream({ write: (text) => window.received(text) })).catch(() => {})
    return response
  }
}

/** Every key and value in every IndexedDB database of the origin, as text. It runs in the page. */
async function dumpIndexedDb() {
  const result = (request) =>
    new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result)
      request.onerror = () => reject(request.error)
    })
  async function textOf(value) {
    if (value instanceof Blob) return value.text()
    if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) {
      return new TextDecoder().decode(value)
    }
    if (typeof value !== 'object' || value === null) return String(value)
    const parts = value instanceof Map || value instanceof Set ? [...value] : Object.entries(value)
    return (await Promise.all(parts.flat().map(textOf))).join(' ')
  }
  const records = []
  for (const { name } of await indexedDB.databases()) {
    const db = await result(indexedDB.open(name))
    for (const storeName of db.objectStoreNames) {
      const store = db.transaction(storeName).objectStore(storeName)
      records.push(await Promise.all([result(store.getAllKeys()), result(store.getAll())]))
    }
    db.close()
  }
  return textOf(records)
}

/** One user's half of the playground. */
export function deviceOn(page: Page, name: string) {
  const frame = page.getByRole('region', { name: `${name}'s device` })
  const list = (title: string) => frame.getByRole('article', { name: title, exact: true })
  const add = async (input, title: string) => {
    await input.fill(title)
    await input.press('Enter')
  }
  return {
    page,
    frame,
    list,
    status: frame.getByRole('status'),
    online: frame.getByRole('switch'),
    item: (title: string) => frame.getByRole('checkbox', { name: title, exact: true }),
    addList: (title: string) => add(frame.getByLabel('New list'), title),
    addItem: (to: string, title: string) => add(list(to).getByLabel('New item'), title),
    press: (on: string, name: string) =>
      list(on).getByRole('button', { name, exact: true }).click(),
    stored: () => page.evaluate(dumpIndexedDb),
  }
}

type Device = ReturnType<typeof deviceOn> & { traffic(): string }

async function useDevice(context: BrowserContext, url: string, name: string, use) {
  let traffic = ''
  const errors: Error[] = []
  await context.exposeFunction('received', (text: string) => void (traffic += text))
  await context.addInitScript(recordTraffic)
  const page = await context.newPage()
  page.on('pageerror', (error) => errors.push(error))
  await page.goto(`${url}?user=${name.toLowerCase()}`)
  await use({ ...deviceOn(page, name), traffic: () => traffic })
  await context.close()
  expect(errors).toEqual([])
}

/** A new playground, with each user in a browser context of their own. */
export const test = base.extend<{ url: string; alice: Device; bob: Device }>({
  url: async ({}, use) => {
    const folder = await mkdtemp(join(tmpdir(), 'pouchline-playground-'))
    const playground = await startPlayground({ folder, port: 0, watch: false })
    await use(playground.url)
    await playground.close()
    await rm(folder, { recursive: true, force: true })
  },
  alice: async ({ browser, url }, use) => useDevice(await browser.newContext(), url, 'Alice', use),
  bob: async ({ browser, url }, use) => useDevice(await browser.newContext(), url, 'Bob', use),
})
