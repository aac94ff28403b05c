import { gzippedSizes } from './bundle-size.js'
import { entries } from './manifest.js'

/**
 * The most gzipped bytes of each entry, minified with its dependencies and all its exports:
 * those that load with it, and those together with the chunks that load on first use.
 */
const BUDGETS = { pouchline: { first: 93_000, total: 120_000 } }

const WORDS = { first: 'at the start', total: 'with every late chunk' }

for (const [name, budgets] of Object.entries(BUDGETS)) {
  const sizes = await gzippedSizes(entries.find(({ specifier }) => specifier === name).source)
  for (const [part, budget] of Object.entries(budgets)) {
    const [what, size] = [`${name}, ${WORDS[part]}`, sizes[part]]
    console.log(`${what}: ${(size / 1000).toFixed(1)} kB gzipped, of ${budget / 1000} kB allowed`)
    if (size <= budget) continue
    console.error(`${what}, is ${size - budget} bytes over its budget.`)
    process.exitCode = 1
  }
}
