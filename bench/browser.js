import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { chromium } from '@playwright/test'
import { findChromium } from '../scripts/find-chromium.js'
import { CONTENDERS } from './contenders.js'

/** A scenario that waits for rows that never come ends here. */
const TIME_LIMIT_MS = 600_000

const ARGS = [
  '--disable-gpu',
  '--disable-quic',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
]

/** Starts Chromium with a profile on disk: Playwright's usual contexts keep IndexedDB in memory. */
export async function startBrowser(folder, origin, profiles) {
  const options = { executablePath: findChromium(), args: ARGS }
  const context = await chromium.launchPersistentContext(folder, options)
  const keeper = await context.newCDPSession(context.pages()[0])
  return {
    version: (await keeper.send('Browser.getVersion')).product.split('/')[1],
    close: () => context.close(),
    clear: () => keeper.send('Storage.clearDataForOrigin', { origin, storageTypes: 'indexeddb' }),

    /** Does `work` in a new tab, whose code has not been run or compiled yet. */
    async inTab(contender, work) {
      const page = await context.newPage()
      try {
        await page.goto(`${origin}/${CONTENDERS[contender].page}`)
        return await work(tabOf(page, await context.newCDPSession(page), contender, profiles))
      } finally {
        await page.close()
      }
    },
  }
}

function tabOf(page, session, contender, profiles) {
  async function call(scenario, input) {
    const options = { name: 'bench', ...CONTENDERS[contender].options, ...input }
    const { promise: failed, stop } = failureOf(page, `${contender}, ${scenario}`)
    const running = page.evaluate(
      ([name, all]) => globalThis.scenarios[name](all),
      [scenario, options],
    )
    return Promise.race([running, failed]).finally(stop)
  }

  async function profile(scenario, input) {
    await session.send('Profiler.enable')
    await session.send('Profiler.setSamplingInterval', { interval: 200 })
    await session.send('Profiler.start')
    const result = await call(scenario, input)
    const file = join(profiles, `${contender}-${scenario}-${input.size}.cpuprofile`)
    await writeFile(file, JSON.stringify((await session.send('Profiler.stop')).profile))
    return result
  }

  return {
    run: profiles ? profile : call,

    /** The longest task of the page's thread between the scenario's marks, in milliseconds. */
    async longestTask(scenario, input) {
      const events = []
      session.on('Tracing.dataCollected', ({ value }) => events.push(...value))
      const includedCategories = ['disabled-by-default-devtools.timeline', 'blink.user_timing']
      await session.send('Tracing.start', { traceConfig: { includedCategories } })
      await call(scenario, input)
      const complete = new Promise((resolve) => session.once('Tracing.tracingComplete', resolve))
      await session.send('Tracing.end')
      await complete
      const [start, end] = ['start', 'end'].map((mark) => events.find(({ name }) => name === mark))
      const tasks = events.filter(
        ({ name, pid, tid, ts, dur }) =>
          name === 'RunTask' &&
          pid === start.pid &&
          tid === start.tid &&
          ts + dur >= start.ts &&
          ts <= end.ts,
      )
      return tasks.reduce((longest, { dur }) => Math.max(longest, dur), 0) / 1000
    },

    async heapMegabytes() {
      await session.send('HeapProfiler.collectGarbage')
      const { usedSize, backingStorageSize = 0 } = await session.send('Runtime.getHeapUsage')
      return (usedSize + backingStorageSize) / 1e6
    },
  }
}

function failureOf(page, what) {
  let stop
  const promise = new Promise((_, reject) => {
    const fail = (cause) => reject(new Error(`${what}: ${cause.message}`, { cause }))
    const timer = setTimeout(fail, TIME_LIMIT_MS, new Error('the right result never showed'))
    page.on('pageerror', fail)
    stop = () => {
      clearTimeout(timer)
      page.off('pageerror', fail)
    }
  })
  return { promise, stop }
}
