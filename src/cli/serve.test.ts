import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { basic, temporaryDirectory } from '../gateway/gateway.fixture.js'
import { run } from './run.js'

function command(args, env = {}) {
  const stop = new AbortController()
  return new Promise((resolve, reject) => {
    const print = (text) => resolve({ text, url: /http:\S+/.exec(text)?.[0], end })
    const running = run(args, { print, env, signal: stop.signal }).catch(reject)
    const end = () => (stop.abort(), running)
    onTestFinished(end)
  })
}

it('serves with no configuration, and says what to do next', async () => {
  const { text, url } = await command(['serve', '--port', '0', '--data', temporaryDirectory()])
  expect(text).toContain('pouchline.config.mjs')
  expect(await (await fetch(url)).json()).toMatchObject({ pouchline: { protocol: 1 } })
})

it.each([
  ['config.json', '\ufeff{ "databases": { "notes": {} }, "data": ":memory:", "port": 1 }'],
  ['config.mjs', 'export default { databases: { notes: {} }, data: ":memory:", port: 1 }'],
])('layers flags over the environment over %s', async (name, content) => {
  const directory = temporaryDirectory()
  writeFileSync(join(directory, name), content)
  const args = ['serve', '--config', join(directory, name), '--port', '0']
  const env = { POUCHLINE_DATA: directory, POUCHLINE_PORT: '2', POUCHLINE_ADMIN_PASSWORD: 'sesame' }
  const headers = { authorization: basic('admin:sesame') }
  const first = await command(args, env)
  expect(first.text).not.toContain('sesame')
  await fetch(`${first.url}/notes/x`, { method: 'PUT', body: '{"n":1}', headers })
  await first.end()
  const { url } = await command(args, env)
  expect(await (await fetch(`${url}/notes/x`, { headers })).json()).toMatchObject({ n: 1 })
})

it('gives no advice that the settings have made needless', async () => {
  const file = join(temporaryDirectory(), 'config.json')
  const auth = { userDatabases: true, jwt: { secret: 's'.repeat(32) } }
  writeFileSync(file, JSON.stringify({ data: ':memory:', port: 0, auth }))
  const { text, url } = await command(['serve', '--config', file])
  expect(text.split('\n').slice(2)).toEqual([`Each user's database: ${url}/_userdb`])
})

it.each([
  [['sreve'], 'There is no command "sreve"'],
  [['compile'], 'This folder is a whole project'],
  [['serve', '--prot', '1'], "Unknown option '--prot'"],
  [['serve', '--port', 'high'], 'not "high"'],
  [['serve', '--host', ''], 'The host must be an address'],
  [['serve', '--config', 'absent.mjs'], 'absent.mjs does not exist'],
])('refuses %j', async (args, message) => {
  await expect(command(args)).rejects.toThrow(message)
})
