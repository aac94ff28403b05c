import { join } from 'node:path'
import { expect, it } from 'vitest'
import { folderOf, startGateway } from '../design/design.fixture.js'
import { run } from './run.js'

const MAP = 'function (doc) { emit(doc._id) }'

async function pouchline(args, env = {}) {
  const lines = []
  const terminal = { print: (line) => lines.push(line), env, signal: new AbortController().signal }
  await run(args, terminal).catch((error) => lines.push(error.message))
  return lines.join('\n')
}

it('compile prints the document as JSON', async () => {
  const root = folderOf({ '_design/app/views/v/map.js': MAP, 'shared/lib/a.js': 'exports.a = 1' })
  const args = ['compile', join(root, '_design/app'), '--shared', join(root, 'shared')]
  expect(JSON.parse(await pouchline(args))).toEqual({
    _id: '_design/app',
    lib: { a: 'exports.a = 1' },
    views: { v: { map: MAP } },
  })
})

it('push tells what it would do, and what it did', async () => {
  const { url, auth } = await startGateway()
  const env = { COUCHDB_URL: url, COUCHDB_USER: auth.username, COUCHDB_PASSWORD: auth.password }
  const root = folderOf({ '_design/app/views/v/map.js': MAP, 'lost/views/v/map.js': MAP })
  const args = ['push', join(root, '_design'), '--db', 'a/b']
  expect(await pouchline([...args, '--dry-run'], env)).toBe(
    'Would create a/b\nWould create a/b/_design/app\n2 to change, 0 unchanged. Nothing was written.',
  )
  expect(await pouchline(args, env)).toBe(
    'Created a/b\nCreated a/b/_design/app\n2 changed, 0 unchanged.',
  )
  expect(await pouchline(['push', `${url}/a%2Fb`, root], env)).toBe(
    'Created a/b/lost\nWarning: The functions in a/b/lost will not run. Give it the _id _design/lost.\n1 changed, 1 unchanged.',
  )
})

it('push takes the credentials in COUCHDB_URL to that server alone', async () => {
  const [first, second] = [await startGateway(), await startGateway()]
  const login = `admin:${encodeURIComponent(first.auth.password)}`
  const env = { COUCHDB_URL: first.url.replace('//', `//${login}@`) }
  const doc = folderOf({ _id: 'a' })
  expect(await pouchline(['push', doc, first.dbUrl], env)).toContain('2 changed')
  expect(await pouchline(['push', doc, second.dbUrl], env)).toContain('COUCHDB_PASSWORD')
})

it.each([
  ['http://admin:hunter22@HOST/db', 'answered 401'],
  ['http://admin:hunter/22@HOST/db', 'write / ? # as'],
  ['admin:hunter22@HOST/db', 'Give a URL such as'],
])('push never prints the password of %s', async (url, words) => {
  const { host } = new URL((await startGateway()).url)
  const output = await pouchline(['push', folderOf({ _id: 'a' }), url.replace('HOST', host)])
  expect(output).toContain(words)
  expect(output).not.toContain('hunter')
})
