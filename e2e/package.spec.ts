import { execFile } from 'node:child_process'
import { cp, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from '@playwright/test'
import { build, preview } from 'vite'
import { entries, manifest, root } from '../scripts/manifest.js'
import { startServer } from './process.fixture.js'

const SQLITE = 'better-sqlite3'
const SERVE = ['node_modules/.bin/pouchline', 'serve', '--port', '0', '--data', 'served']
const PEERS = Object.keys(manifest.peerDependencies)

let app: string
let archive: string
let packed: string[]
let installed: string[]

async function run(command: string, args: string[], cwd = app) {
  const result = promisify(execFile)(command, args, { cwd, timeout: 280_000 })
  const { stdout } = await result.catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
  return stdout.trim()
}

/** Gives the app this checkout's copy of a package. */
function lend(name: string) {
  return symlink(join(root, 'node_modules', name), join(app, 'node_modules', name), 'junction')
}

test.beforeAll(async () => {
  test.setTimeout(600_000)
  app = await mkdtemp(join(tmpdir(), 'pouchline-app-'))
  await cp(join(root, 'e2e/consumer'), app, { recursive: true })
  await writeFile(join(app, 'package.json'), '{ "private": true, "type": "module" }')
  const [tarball] = JSON.parse(
    await run('npm', ['pack', '--json', '--pack-destination', app], root),
  )
  packed = tarball.files.map(({ path }) => path)
  archive = join(app, tarball.filename)

  // Every install script fails, as SQLite's does on a machine with no compiler.
  const flags = [
    '--no-ignore-scripts',
    '--script-shell=no-such-shell',
    '--prefer-offline',
    '--no-audit',
  ]
  await run('npm', ['install', ...flags, archive])
  installed = await readdir(join(app, 'node_modules'))
  await Promise.all(PEERS.map(lend))
})

test.afterEach(() => rm(join(app, 'node_modules', SQLITE), { force: true }))

test.afterAll(() => rm(app, { recursive: true, force: true }))

test('the package holds the build and the licence, and no tests', () => {
  expect(packed).toEqual(expect.arrayContaining(['dist/index.js', 'dist/index.d.ts', 'LICENSE']))
  expect(packed.filter((path) => /^src\/|\.(test|fixture)\./.test(path))).toEqual([])
})

test('installing the package brings no framework with it', () => {
  expect(installed.filter((name) => PEERS.includes(name))).toEqual([])
})

test('the package installs where SQLite cannot build, and the gateway says what to do', async () => {
  expect(installed).not.toContain(SQLITE)
  await expect(run('node', SERVE)).rejects.toThrow(`npm install ${SQLITE}`)
})

test('publint and attw find nothing wrong', async () => {
  const tool = (name, ...args) => run('node', [join(root, 'node_modules/.bin', name), ...args])
  const [publint] = await Promise.all([
    tool('publint', 'run', archive, '--strict'),
    tool('attw', archive, '--profile', 'esm-only', '--no-definitely-typed'),
  ])
  expect(publint).toContain('All good')
})

for (const { specifier } of entries) {
  test(`${specifier} imports in Node without adding globals`, async () => {
    const { added, exports } = JSON.parse(await run('node', ['globals.js', specifier]))
    expect(added).toEqual([])
    expect(exports).not.toEqual([])
  })
}

test('two devices sync through the installed gateway, and the process then ends', async () => {
  await lend(SQLITE)
  expect(await run('node', ['sync.js'])).toBe('It arrived')
})

test("the README's example prints what it says", async () => {
  const readme = await readFile(join(root, 'README.md'), 'utf8')
  const [, example] = /```js\n(.*?)```/s.exec(readme)
  await writeFile(join(app, 'readme.js'), example)
  expect(await run('node', ['readme.js'])).toBe('Bo sees: Picnic\nBo sees: Picnic at noon')
})

test('the installed command serves, and stops on Ctrl-C', async ({ request }) => {
  await lend(SQLITE)
  const server = startServer(SERVE, { cwd: app })
  try {
    expect(await (await request.get(await server.url)).json()).toHaveProperty('pouchline')
  } finally {
    expect.soft(await server.interrupt()).toBe(0)
  }
})

test('an app type-checks against the declarations', async () => {
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'esnext']
  expect(await run('node', [tsc, ...flags, '--skipLibCheck', 'page.ts'])).toBe('')
  // PouchDB's own declarations have an error, which must not hide one in ours.
  const report = await run('node', [tsc, ...flags, 'page.ts']).catch((error) => error.message)
  expect(report).not.toMatch(/node_modules\/pouchline\/.*error/)
})

test('a Vite build with no configuration runs, and keeps its data across a reload', async ({
  page,
}) => {
  const config = { root: app, configFile: false, logLevel: 'warn' } as const
  await build(config)
  const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } })
  try {
    await page.goto(server.resolvedUrls.local[0])
    await expect(page.locator('output')).toHaveText('saved, function')
    await page.reload()
    await expect(page.locator('output')).toHaveText('saved saved, function')
  } finally {
    await server.close()
  }
})

test('a bundle of one strategy leaves the rest of the package out', async () => {
  const input = join(app, 'one.js')
  await writeFile(input, "import { counter } from 'pouchline'; console.log(counter)")
  const { output } = await build({
    root: app,
    configFile: false,
    logLevel: 'warn',
    build: { write: false, rolldownOptions: { input } },
  })
  expect(output[0].code.length).toBeLessThan(1000)
})
