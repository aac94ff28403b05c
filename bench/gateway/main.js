import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { cpus, totalmem, type } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { format, resolveConfig } from 'prettier'
import { root } from '../../scripts/manifest.js'
import { ROWS } from './rows.js'
import { buildGateway } from './servers.js'
import { tables } from './table.js'

const RESULTS = join(root, 'bench/gateway/results.json')
const PAGE = join(root, 'docs/gateway-performance.md')
const USAGE = `Usage: node bench/gateway/main.js [${Object.keys(ROWS).join('] [')}] [--write] [--profile]`

async function save(filepath, text) {
  await writeFile(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }))
}

const flag = { type: 'boolean' }
const { values, positionals } = parseArgs({
  options: { write: flag, profile: flag },
  allowPositionals: true,
})
if (positionals.some((row) => !Object.hasOwn(ROWS, row))) throw new Error(USAGE)

// Inside the project, the built gateway finds its packages.
const cache = join(root, '.cache/bench')
await mkdir(cache, { recursive: true })
const folder = await mkdtemp(join(cache, 'gateway-'))
const hardware = `${cpus().length} cores (${cpus()[0].model}), ${Math.round(totalmem() / 2 ** 30)} GB`
const results = { machine: `${hardware}, ${type()}, Node ${process.versions.node}` }
try {
  await buildGateway(folder)
  const context = { folder, profile: values.profile, couchdb: process.env.COUCHDB_URL }
  for (const row of positionals.length > 0 ? positionals : Object.keys(ROWS)) {
    const since = performance.now()
    results[row] = await ROWS[row](context)
    console.error(`${row}: done in ${Math.round((performance.now() - since) / 1000)} s`)
  }
} finally {
  await rm(folder, { recursive: true, force: true })
}
console.log(await format(tables(results), { parser: 'markdown' }))

if (values.write) {
  const all = { ...JSON.parse(await readFile(RESULTS, 'utf8')), ...results }
  const rounded = (_, value) => (typeof value === 'number' ? Number(value.toPrecision(4)) : value)
  await save(RESULTS, JSON.stringify(all, rounded))
  const [before, , after] = (await readFile(PAGE, 'utf8')).split('<!-- results -->')
  const table = tables(JSON.parse(await readFile(RESULTS, 'utf8')))
  await save(PAGE, [before, `\n\n${table}\n\n`, after].join('<!-- results -->'))
}
