import { mkdir, mkdtemp, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { root } from '../scripts/manifest.js'
import { startBrowser } from './browser.js'
import { CONTENDERS } from './contenders.js'
import { ROWS } from './rows.js'
import { startServer } from './server.js'
import { startSite } from './site.js'

/** Slow contenders store no more than this, this many times, unless they are asked to. */
const SLOW_SIZE = 10_000
const SLOW_REPEATS = 3

/** Runs rows in Chromium. Gives its version, and each series of samples. */
export async function measure({ rows, sizes, repeats, contenders, slow, profile }) {
  // Inside the project, the built gateway finds its packages.
  const cache = join(root, '.cache/bench')
  await mkdir(cache, { recursive: true })
  const folder = await mkdtemp(join(cache, 'run-'))
  const started = []
  const start = async (starting) => started[started.push(await starting) - 1]
  try {
    const pages = [...new Set(['pouchline', ...contenders].map((name) => CONTENDERS[name].page))]
    const site = await start(startSite(pages, join(folder, 'site'), profile))
    const server = await start(startServer(join(folder, 'server'), sizes))
    const browser = await start(
      startBrowser(join(folder, 'browser'), site.origin, profile && cache),
    )
    const series = new Map()
    const among = (names, size = 0, round = 0) => {
      const withSlow = slow || (size <= SLOW_SIZE && round < SLOW_REPEATS)
      return names.filter(
        (name) => contenders.includes(name) && (withSlow || !CONTENDERS[name].slow),
      )
    }
    const record = (measure, size, contender, value) => {
      const key = [measure, size, contender].join()
      if (!series.has(key)) series.set(key, { measure, size, contender, samples: [] })
      series.get(key).samples.push(Number(value.toPrecision(4)))
      console.error(`  ${measure}, ${size}, ${contender}: ${Number(value.toPrecision(3))}`)
    }
    for (const row of rows) {
      const since = performance.now()
      await ROWS[row]({ browser, server, sizes, repeats, among, record })
      console.error(`${row}: done in ${Math.round((performance.now() - since) / 1000)} s`)
    }
    return { chromium: browser.version, series: [...series.values()] }
  } finally {
    for (const part of started.reverse()) await part.close()
    await rm(folder, { recursive: true, force: true })
  }
}
