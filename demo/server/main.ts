import { resolve } from 'node:path'
import { startPlayground } from './playground.js'

const port = Number(process.env.PORT || 5173)
if (!Number.isInteger(port) || port < 0 || port > 65_535) {
  console.error(`PORT is "${process.env.PORT}". Set it to a number from 0 to 65535.`)
  process.exit(1)
}

const folder = resolve(process.env.PLAYGROUND_DIR || '.cache/playground')
const playground = await startPlayground({ folder, port, watch: true })

// Ctrl-C arrives twice, from the terminal and through npm, and the second must not cut the first short.
let closing: Promise<void> | undefined
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.on(signal, () => (closing ??= playground.close().then(() => process.exit(0))))
}

console.log(`\nPouchline playground: ${playground.url}\nData: ${folder}\nPress Ctrl-C to stop.\n`)
