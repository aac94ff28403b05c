import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../scripts/manifest.js'
import { fail } from '../scripts/run.js'
import { readFlags, USAGE } from './flags.js'
import { measure } from './measure.js'
import { publish, reportOf } from './report.js'
import { toResults } from './results.js'

/** The server's rows have their own program, which prints them as Markdown. */
function measureGateway() {
  const entry = ['main.ts', 'main.js']
    .map((name) => join(root, 'bench/gateway', name))
    .find(existsSync)
  if (!entry) return undefined
  const options = { cwd: root, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }
  const { status, stdout } = spawnSync(process.execPath, ['--import', 'tsx', entry], options)
  if (status === 0) return stdout.trim()
  process.exitCode = 1
  return "The gateway's rows failed in this run."
}

let flags
try {
  flags = readFlags(process.argv.slice(2))
} catch (error) {
  fail(`${error.message}\n\n${USAGE}`)
}

if (flags.help) console.log(USAGE)
else {
  const rows = flags.rows.filter((row) => row !== 'gateway')
  const results = toResults(await measure({ ...flags, rows }), flags.repeats)
  if (flags.rows.includes('gateway')) results.gateway = measureGateway()
  console.log(await reportOf(results))
  if (flags.write) await publish(results)
}
