import { fail, run } from '../scripts/run.js'
import { readFlags, USAGE } from './flags.js'
import { measure } from './measure.js'
import { publish, reportOf } from './report.js'
import { toResults } from './results.js'

let flags
try {
  flags = readFlags(process.argv.slice(2))
} catch (error) {
  fail(`${error.message}\n\n${USAGE}`)
}

if (flags.help) console.log(USAGE)
else {
  const rows = flags.rows.filter((row) => row !== 'gateway')
  if (rows.length > 0) {
    const results = toResults(await measure({ ...flags, rows }), flags.repeats)
    console.log(await reportOf(results))
    if (flags.write) await publish(results)
  }
  // The server's rows have their own program, and their own page.
  const gateway = ['bench/gateway/main.js', ...(flags.write ? ['--write'] : [])]
  if (flags.rows.includes('gateway') && !run(process.execPath, gateway)) process.exitCode = 1
}
