import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const [folder, ...failedSteps] = process.argv.slice(2)

/** A runner that left no report crashed, which counts as one failure. */
function count(name, read) {
  const file = join(folder, name)
  return existsSync(file) ? read(JSON.parse(readFileSync(file, 'utf8'))) : { passed: 0, failed: 1 }
}

const unit = count('vitest.json', (report) => ({
  passed: report.numPassedTests,
  failed: report.numFailedTests,
}))
const browser = count('playwright.json', ({ stats }) => ({
  passed: stats.expected,
  failed: stats.unexpected + stats.flaky,
}))

// The test step can fail with no failed test, as when a file does not load.
const failedTests = Math.max(unit.failed + browser.failed, failedSteps.includes('test') ? 1 : 0)
const failed = failedTests + failedSteps.filter((step) => step !== 'test').length

if (failedSteps.length > 0) console.log(`Failed steps: ${failedSteps.join(', ')}`)
console.log(`${unit.passed + browser.passed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
