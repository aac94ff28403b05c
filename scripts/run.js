import { spawnSync } from 'node:child_process'
import { root } from './manifest.js'

/**
 * Runs a command in the project's folder.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 * @returns {boolean} Whether it succeeded.
 */
export function run(command, args, options) {
  const shell = process.platform === 'win32' && command !== process.execPath
  const result = spawnSync(command, args, { cwd: root, stdio: 'inherit', shell, ...options })
  if (result.signal === 'SIGINT') process.exit(130)
  return result.status === 0
}

/**
 * @param {string} message What went wrong, and what to do next.
 * @returns {never}
 */
export function fail(message) {
  console.error(message)
  process.exit(1)
}
