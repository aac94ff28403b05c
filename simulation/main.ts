import { parseArgs } from 'node:util'
import { takeOverTime } from './clock.js'

const USAGE = `npm run simulate -- [--seeds COUNT] [--from FIRST]
npm run simulate -- --seed N     replays one seed, and prints each step and request`

function readFlags() {
  const number = { type: 'string' } as const
  try {
    const { values } = parseArgs({ options: { seeds: number, from: number, seed: number } })
    const wrong = Object.entries(values).find(([, text]) => !/^\d+$/.test(text))
    if (wrong) throw new Error(`--${wrong[0]} must be a whole number.`)
    return Object.fromEntries(Object.entries(values).map(([name, text]) => [name, Number(text)]))
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`)
    process.exit(2)
  }
}

const { seed, seeds = seed === undefined ? 1000 : 1, from = seed ?? 1 } = readFlags()
takeOverTime()
const { simulate } = await import('./run.js')

const total = { failed: 0, edits: 0, writes: 0, fingerprint: '' }
for (let each = from; each < from + seeds; each++) {
  try {
    const result = await simulate(each, seed === undefined ? undefined : console.log)
    total.edits += result.edits
    total.writes += result.writes
    total.fingerprint = result.fingerprint
  } catch (error) {
    total.failed++
    console.log(`Seed ${each} fails: ${seed === undefined ? error.message : error.stack}`)
  }
}
console.log(
  `${seeds} seeds, ${total.failed} failing; ${total.edits} edits, ${total.writes} writes on the ` +
    `server; the last run's digest is ${total.fingerprint}`,
)
process.exit(total.failed ? 1 : 0)
