import { gzipSync } from 'node:zlib'
import { build } from 'vite'
import { entries, root } from './manifest.js'

/** The most gzipped bytes of each entry, minified with its dependencies and all its exports. */
const BUDGETS = { pouchline: 130_000 }

async function gzippedSize(input) {
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'warn',
    build: {
      write: false,
      modulePreload: false,
      rolldownOptions: { input, preserveEntrySignatures: 'strict' },
    },
  })
  return output.reduce((sum, file) => sum + gzipSync(file.code ?? file.source).length, 0)
}

for (const [name, budget] of Object.entries(BUDGETS)) {
  const size = await gzippedSize(entries.find(({ specifier }) => specifier === name).source)
  console.log(`${name}: ${(size / 1000).toFixed(1)} kB gzipped, of ${budget / 1000} kB allowed`)
  if (size > budget) {
    console.error(`${name} is ${size - budget} bytes over its budget.`)
    process.exitCode = 1
  }
}
