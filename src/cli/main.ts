#!/usr/bin/env node
import { PouchlineError } from '../model/errors.js'
import { run } from './run.js'

const stop = new AbortController()
// A second signal finds no listener, and ends the process at once.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort())

try {
  const { env, stdin: input } = process
  await run(process.argv.slice(2), {
    print: console.log,
    log: console.error,
    env,
    input,
    signal: stop.signal,
  })
} catch (error) {
  console.error(error instanceof PouchlineError ? `pouchline: ${error.message}` : error)
  process.exitCode = 1
}
