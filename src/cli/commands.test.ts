import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import manifest from '../../package.json'
import { diskOf, start, temporaryDirectory } from '../gateway/gateway.fixture.js'
import { run } from './run.js'

async function command(args, env = {}) {
  const printed = []
  await run(args, { print: (text) => printed.push(text), env, signal: AbortSignal.abort() })
  return printed.join('\n')
}

/** The path of the first file. */
function files(contents) {
  const directory = temporaryDirectory()
  for (const [name, content] of Object.entries(contents))
    writeFileSync(join(directory, name), content)
  return join(directory, Object.keys(contents)[0])
}

it('prints the layered settings of a TypeScript file, with secrets hidden', async () => {
  const file = files({
    'config.ts': `import { rules } from './rules.js'
      const port: number = 1
      export default { port, host: 'a', databases: { notes: { rules } }, auth: { admins: { root: 'sesame' } } }`,
    'rules.ts': 'export const rules = { write: (): boolean => true }',
  })
  const env = { POUCHLINE_PORT: '2', POUCHLINE_HOST: 'b', POUCHLINE_ADMIN_PASSWORD: 'sesame' }
  const couchdb = 'http://admin:sesame@127.0.0.1:1'
  const text = await command(['config', '--config', file, '--port', '3', '--couchdb', couchdb], env)
  expect(text).not.toContain('sesame')
  expect(JSON.parse(text)).toMatchObject({
    overrides: { port: '--port', host: 'POUCHLINE_HOST' },
    settings: {
      port: 3,
      host: 'b',
      databases: { notes: { rules: { write: '(function)' } } },
      auth: { admins: { root: '(hidden)', admin: '(hidden)' } },
      limits: { keptRevisions: 50 },
    },
  })
})

it('reads a JSON file that was saved as UTF-16', async () => {
  const file = files({ 'c.json': Buffer.from('\ufeff{"data":"données"}', 'utf16le') })
  expect(await command(['config', '--config', file])).toContain('"données"')
})

it.each([
  ['{ "prot": 1 }', {}, /c\.json: .*"prot" is unknown.*"port"/],
  ['{ "limits": { "documentbytes": 1 } }', {}, /misspelling of "documentBytes"/],
  ['{}', { POUCHLINE_SIGN_UP: 'yes' }, /^POUCHLINE_SIGN_UP: .*true or false/],
  ['{ "trustedProxies": ["10.0.0.0/33"] }', {}, /not "10.0.0.0\/33"/],
])('names what is wrong in %s with %j', async (content, env, message) => {
  const args = ['config', '--config', files({ 'c.json': content })]
  await expect(command(args, env)).rejects.toThrow(message)
})

it.each([
  ['c.json', '{\n"auth": { "admins": { "a": sesame } } }', 'JSON at line 2: expected a value.'],
  ['c.json', '{}\n{}', 'a second JSON value at line 2'],
  ['c.json', '', 'is empty'],
  ['c.json', Buffer.from('{\n"data": "é" }', 'latin1'), 'UTF-16 text at line 2'],
  ['c.ts', Buffer.from('\ufeffexport default {}', 'utf16le'), 'Save it as UTF-8'],
  ['c.ts', "import '@/rules'", "a bundler's aliases"],
  ['c.ts', 'const a: any = {}\nexport default a.b.c', 'c.ts:2\n'],
])('says where %s is broken, and quotes no secret: %#', async (name, content, words) => {
  const { message } = await command(['config', '--config', files({ [name]: content })]).catch(
    (error) => error,
  )
  expect(message).toContain(words)
  expect(message).not.toContain('sesame')
})

it('prints its version', async () => {
  expect(await command(['--version'])).toBe(manifest.version)
})

it('backs up a running gateway, and a cursor from after the copy starts over', async () => {
  const disk = diskOf('sqlite')
  const running = await start(disk, { rules: null })
  await running.ana.ok('PUT', '/db/x/file', '"bytes"')
  const data = join(temporaryDirectory(), 'copy')
  const args = ['backup', data, '--data', disk.options.data]
  expect(await command(args)).toContain(data)
  await expect(command(args)).rejects.toThrow("holds a gateway's data already")
  await running.ana.save({ _id: 'later' })
  const { cursor } = await running.ana.pull()
  const { ana } = await start({ options: { data } }, { rules: null })
  expect(await ana.ok('GET', '/db/x/file')).toBe('bytes')
  expect(await ana.pull({ cursor })).toMatchObject({ reset: true, docs: [{ _id: 'x' }] })
})

it('refuses to back up a directory without data', async () => {
  const empty = temporaryDirectory()
  await expect(command(['backup', empty, '--data', empty])).rejects.toThrow('There is no data')
})
