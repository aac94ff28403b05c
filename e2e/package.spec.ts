import { execFile } from 'node:child_process'
import { cp, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from '@playwright/test'
import { build, preview } from 'vite'
import { entries, manifest, root } from '../scripts/manifest.js'
import { startServer } from './process.fixture.js'

const SQLITE = 'node_modules/better-sqlite3'
const SQLITE_BINARY = `${SQLITE}/build/Release/better_sqlite3.node`
const PEERS = Object.keys(manifest.peerDependencies)

let app: string
let packed: string[]
let installed: string[]

async function run(command: string, args: string[], cwd = app) {
  const result = promisify(execFile)(command, args, { cwd, timeout: 150_000 })
  const { stdout } = await result.catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
  return stdout.trim()
}

test.beforeAll(async () => {
  test.setTimeout(300_000)
  app = await mkdtemp(join(tmpdir(), 'pouchline-app-'))
  await cp(join(root, 'e2e/consumer'), app, { recursive: true })
  await writeFile(join(app, 'package.json'), '{ "private": true, "type": "module" }')
  const [tarball] = JSON.parse(
    await run('npm', ['pack', '--json', '--pack-destination', app], root),
  )
  packed = tarball.files.map(({ path }) => path)

  // Compiling SQLite takes minutes, so the app borrows the binary of the same version.
  const { version } = JSON.parse(await readFile(join(root, SQLITE, 'package.json'), 'utf8'))
  const packages = [`./${tarball.filename}`, `better-sqlite3@${version}`]
  await run('npm', ['install', '--ignore-scripts', '--prefer-offline', ...packages])
  installed = await readdir(join(app, 'node_modules'))
  for (const peer of PEERS) {
    await symlink(join(root, 'node_modules', peer), join(app, 'node_modules', peer), 'junction')
  }
  await cp(join(root, SQLITE_BINARY), join(app, SQLITE_BINARY))
})

test.afterAll(() => rm(app, { recursive: true, force: true }))

test('the package holds the build and the licence, and no tests', () => {
  expect(packed).toEqual(expect.arrayContaining(['dist/index.js', 'dist/index.d.ts', 'LICENSE']))
  expect(packed.filter((path) => /^src\/|\.(test|fixture)\./.test(path))).toEqual([])
})

test('installing the package brings no framework with it', () => {
  expect(installed.filter((name) => PEERS.includes(name))).toEqual([])
})

for (const { specifier } of entries) {
  test(`${specifier} imports in Node without adding globals`, async () => {
    const { added, exports } = JSON.parse(await run('node', ['globals.js', specifier]))
    expect(added).toEqual([])
    expect(exports).not.toEqual([])
  })
}

test('two devices sync through the installed gateway, and the process then ends', async () => {
  expect(await run('node', ['sync.js'])).toBe('It arrived')
})

test("the README's example prints what it says", async () => {
  const readme = await readFile(join(root, 'README.md'), 'utf8')
  const [, example] = /```js\n(.*?)```/s.exec(readme)
  await writeFile(join(app, 'readme.js'), example)
  expect(await run('node', ['readme.js'])).toBe('Bo sees: Picnic\nBo sees: Picnic at noon')
})

test('the installed command serves, and stops on Ctrl-C', async ({ request }) => {
  const args = ['node_modules/.bin/pouchline', 'serve', '--port', '0', '--data', 'served']
  const server = startServer(args, { cwd: app })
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
