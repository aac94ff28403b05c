import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { findChromium } from './find-chromium.js'
import { manifest, root } from './manifest.js'
import { fail, run } from './run.js'

/** Standard output stays empty, because `npm pack` prints its result there. */
const TO_STDERR = { stdio: ['inherit', 2, 2] }

function readJson(path) {
  const file = join(root, path)
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined
}

/** The flags override those that an outer npm command hands down through the environment. */
function npm(...args) {
  return run('npm', [...args, '--no-dry-run', '--no-global', '--no-json'], TO_STDERR)
}

function isCurrent(name, lock) {
  const path = `node_modules/${name}`
  const installed = readJson(`${path}/package.json`)
  return installed && (!lock || installed.version === lock.packages[path]?.version)
}

/** Installs the locked packages, unless they are there. No install script runs. */
export function installPackages() {
  const lock = readJson('package-lock.json')
  const names = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies })
  if (names.every((name) => isCurrent(name, lock))) return
  console.error('Installing packages…')
  const command = lock && !existsSync(join(root, 'node_modules')) ? 'ci' : 'install'
  if (!npm(command, '--ignore-scripts', '--include=dev', '--include=optional')) {
    fail('The packages could not be installed. Fix the error above, and try again.')
  }
}

function sqliteWorks() {
  const probe = "new (require('better-sqlite3'))(':memory:').close()"
  return run(process.execPath, ['-e', probe], { stdio: 'ignore' })
}

/** Builds SQLite's native module, unless it loads in this version of Node. */
export function installSqlite() {
  if (sqliteWorks()) return
  console.error('Building SQLite. This happens once, and can take a few minutes…')
  if (!existsSync(join(root, 'node_modules/better-sqlite3'))) {
    npm('install', '--ignore-scripts', '--include=dev', '--include=optional')
  }
  process.env.JOBS ??= 'max'
  npm('rebuild', 'better-sqlite3', '--no-ignore-scripts')
  if (!sqliteWorks()) {
    fail(
      'SQLite could not be built. Install python3, make and a C++ compiler, ' +
        'then run "npm rebuild better-sqlite3".',
    )
  }
}

function aptGet(...args) {
  const command = ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args]
  const [program, ...rest] = process.getuid?.() === 0 ? command : ['sudo', ...command]
  return run(program, rest, TO_STDERR)
}

/** Installs Debian's Chromium, unless a browser is there. */
export function installChromium() {
  if (!findChromium() && run('apt-get', ['--version'], { stdio: 'ignore' })) {
    console.error('Installing Chromium for the browser tests…')
    aptGet('update')
    aptGet('install', '-y', '--no-install-recommends', 'chromium', 'fonts-liberation')
  }
  const path = findChromium()
  if (!path || !existsSync(path)) {
    fail('The browser tests need Chromium. Install it, or set CHROMIUM_PATH to its executable.')
  }
}
