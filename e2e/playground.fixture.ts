import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test as base, expect, type BrowserContext, type Page } from '@playwright/test'
import { buildPage } from '../demo/server/build.js'
import { startPlayground } from '../demo/server/playground.js'
import { dumpIndexedDb } from './playground-probes.fixture.js'

export { expect }

export const SETTLED = 'live · 0 pending'
export const BUILD_MS = 240_000

export function deviceOn(page: Page, framework: 'React' | 'Vue' | 'Svelte') {
  const frame = page.getByRole('region', { name: `${framework} device` })
  const list = (title: string) => frame.getByRole('article', { name: title, exact: true })
  const item = (title: string) => frame.getByRole('checkbox', { name: title, exact: true })
  const add = async (input, title: string) => {
    await input.fill(title)
    await input.press('Enter')
  }
  return {
    page,
    frame,
    list,
    item,
    status: frame.getByRole('status'),
    online: frame.getByRole('switch'),
    rejections: frame.getByRole('list', { name: 'Refused edits' }),
    button: (name: string) => frame.getByRole('button', { name, exact: true }),
    choose: (name: string, label: string) =>
      frame.getByRole('combobox', { name }).selectOption({ label }),
    rename: (from: string, to: string) => item(from).locator('+ input').fill(to),
    addList: (title: string) => add(frame.getByLabel('New list'), title),
    addItem: (to: string, title: string) => add(list(to).getByLabel('New item'), title),
    press: (on: string, name: string) =>
      list(on).getByRole('button', { name, exact: true }).click(),
    stored: () => page.evaluate(dumpIndexedDb, `playground-${framework.toLowerCase()}`),
  }
}

/** Opens the whole playground, and waits until its devices have synced. */
export async function visit(page: Page, url: string) {
  await page.goto(url)
  const all = (['React', 'Vue', 'Svelte'] as const).map((name) => deviceOn(page, name))
  const [alice, bob, carol] = all
  const region = (name: string) => page.getByRole('region', { name })
  const narration = region('Narration')
  const settled = async () => {
    for (const device of all) await expect(device.status).toHaveText(SETTLED)
  }
  await settled()
  return {
    ...{ page, all, alice, bob, carol, narration, settled },
    revisions: region('Revision tree').getByRole('listitem'),
    changes: region('Changes feed').getByRole('listitem'),
    bars: region('Live reduce').getByRole('listitem'),
    strategy: page.getByLabel('On conflict'),
    /** Starts a scenario, and holds it after its first step. */
    async play(title: string) {
      // Both clicks are made in the page, so that no step plays between them on a busy machine.
      await page.getByRole('button', { name: title }).evaluate(async (button: HTMLElement) => {
        button.click()
        await new Promise((resolve) => setTimeout(resolve))
        document.querySelector<HTMLElement>('[aria-label="Pause"]').click()
      })
    },
    async next(steps = 1) {
      const button = narration.getByRole('button', { name: 'Next step' })
      for (let step = 0; step < steps; step++) await button.click()
    },
    ended: (timeout?: number) =>
      expect(narration).toHaveAttribute('data-phase', 'ended', { timeout }),
  }
}

/** Collects what pages throw, and the errors and warnings in their consoles. */
export function watchConsole(context: BrowserContext): string[] {
  const problems: string[] = []
  context.on('weberror', (failure) => problems.push(String(failure.error().stack)))
  context.on('console', (message) => {
    if (['error', 'warning'].includes(message.type())) problems.push(message.text())
  })
  return problems
}

interface Fixtures {
  /** A new playground: the production build, and a gateway on SQLite. */
  url: string
  playground: Awaited<ReturnType<typeof visit>>
  /** The test fails unless this is empty at its end. */
  problems: string[]
}

export const test = base.extend<Fixtures, { build: string }>({
  viewport: { width: 1440, height: 900 },
  build: [
    async ({}, use) => use(await buildPage('production')),
    { scope: 'worker', timeout: BUILD_MS },
  ],
  url: async ({ build }, use) => {
    const data = await mkdtemp(join(tmpdir(), 'pouchline-playground-'))
    const playground = await startPlayground({ data, port: 0, build })
    await use(playground.url)
    await playground.close()
    await rm(data, { recursive: true, force: true })
  },
  problems: async ({ context }, use) => {
    const problems = watchConsole(context)
    await use(problems)
    expect(problems).toEqual([])
  },
  playground: async ({ url, page, problems: _ }, use) => use(await visit(page, url)),
})
