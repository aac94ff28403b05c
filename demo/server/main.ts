import { resolve } from 'node:path'
import { buildPage } from './build.js'
import { startPlayground } from './playground.js'

const args = process.argv.slice(2)
const unknown = args.find((arg) => arg !== '--dev')
if (unknown !== undefined) {
  console.error(`"${unknown}" is not an option. Run "npm start", or "npm start -- --dev".`)
  process.exit(1)
}
const dev = args.length > 0

// The built page installs a service worker, which would take Vite's usual port from other projects.
const port = Number(process.env.PORT || (dev ? 5173 : 5990))
if (!Number.isInteger(port) || port < 0 || port > 65_535) {
  console.error(`PORT is "${process.env.PORT}". Set it to a number from 0 to 65535.`)
  process.exit(1)
}

const data = resolve(process.env.PLAYGROUND_DIR || '.cache/playground')
const build = dev
  ? undefined
  : await buildPage('production', { onStart: () => console.log('Building the page…') })
const playground = await startPlayground({ data, port, build })

// Ctrl-C arrives twice, from the terminal and through npm, and the second must not cut the first short.
let closing: Promise<void> | undefined
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, () => (closing ??= playground.close().then(() => process.exit(0))))
}

console.log(`\nPouchline playground: ${playground.url}\nData: ${data}\nPress Ctrl-C to stop.\n`)
