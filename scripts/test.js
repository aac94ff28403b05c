import { join } from 'node:path'
import { installChromium, installPackages, installSqlite } from './install.js'
import { run } from './run.js'

installPackages()
installSqlite()
installChromium()

/** Where each runner also writes its results as JSON, for `count-results.js`. */
const reports = process.env.TEST_REPORTS

const unitPassed = run(process.execPath, [
  'node_modules/vitest/vitest.mjs',
  'run',
  ...(reports
    ? ['--reporter=default', '--reporter=json', `--outputFile=${join(reports, 'vitest.json')}`]
    : []),
])
const browserPassed = run(process.execPath, ['node_modules/@playwright/test/cli.js', 'test'])

process.exitCode = unitPassed && browserPassed ? 0 : 1
