import { pbkdf2Sync } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, it } from 'vitest'
import { basic, diskOf, start, temporaryDirectory } from '../gateway/gateway.fixture.js'
import { run } from './run.js'

/** A running gateway, and the command on its data. */
async function running() {
  const disk = diskOf('sqlite')
  const directory = temporaryDirectory()
  const config = join(directory, 'config.json')
  const auth = { hashIterations: 1, password: { minLength: 2 } }
  writeFileSync(config, JSON.stringify({ ...disk.options, auth }))
  const user = async (line, input = '') => {
    const printed = []
    await run(['user', ...line.split(' '), '--config', config], {
      print: (text) => printed.push(text),
      env: {},
      signal: new AbortController().signal,
      input: Readable.from([input]),
    })
    return printed.join('\n')
  }
  const started = await start(disk)
  const who = async (client) => {
    const { status, body } = await client.call('GET', '/_session')
    return body.userCtx ?? status
  }
  return { ...started, user, who, file: join(directory, 'users.json') }
}

it('manages the accounts of a running gateway', async () => {
  const { user, who, signIn } = await running()
  await user('add kim --roles a,b --email kim@mail.example', 'pass word\r\n')
  expect(await user('list')).toBe('ana\nbo\neve\nkim\ta,b\tkim@mail.example')
  const first = await signIn('kim', 'pass word')
  await user('set kim --roles=')
  expect(await who(first)).toEqual({ name: 'kim', roles: [] })
  await user('password kim', 'second')
  const second = await signIn('kim', 'second')
  expect(await user('sign-out kim')).toBe('Sessions ended: 1.')
  expect([await who(first), await who(second)]).toEqual([401, 401])
  await user('remove kim')
  await expect(user('add kim', 'again')).rejects.toThrow('once was, taken')
})

it('says what is wrong with a command', async () => {
  const { user } = await running()
  for (const [line, input, words] of [
    ['frob', '', 'Give one of'],
    ['add', '', 'takes one name'],
    ['add kim', '', 'No password'],
    ['add kim', 'x', 'at least 2'],
    ['add kim --roles _admin', 'xy', 'No system roles'],
    ['set ana', '', '--roles or --email'],
    ['import users.json --roles a', '', 'takes no --roles'],
    ['remove kim', '', 'no account "kim"'],
    ['import missing.json', '', 'could not be read'],
  ]) {
    await expect(user(line, input)).rejects.toMatchObject({
      code: expect.any(String),
      message: expect.stringContaining(words),
    })
  }
})

it('says so when it starts a new data directory', async () => {
  const [data, logged] = [join(temporaryDirectory(), 'new'), []]
  const terminal = { print() {}, log: (line) => logged.push(line), env: {} }
  await run(['user', 'list', '--data', data], terminal)
  await run(['user', 'list', '--data', data], terminal)
  expect(logged).toEqual([expect.stringContaining(`Making ${data}`)])
})

it.each(['utf8', 'utf16le'])(
  "imports CouchDB's users from %s, and names the rest",
  async (kind) => {
    const { user, who, as, file } = await running()
    const derived_key = pbkdf2Sync('old', 'abc', 10, 20, 'sha1').toString('hex')
    const hash = { password_scheme: 'pbkdf2', salt: 'abc', iterations: 10, derived_key }
    const docs = ['ana', 'zoë'].map((name) => ({
      _id: `org.couchdb.user:${name}`,
      _rev: '3-abc',
      name,
      roles: ['vet'],
      ...hash,
    }))
    const rows = [{ _id: '_design/_auth' }, ...docs].map((doc) => ({ key: doc._id, doc }))
    writeFileSync(file, `\ufeff${JSON.stringify({ rows })}`, kind)
    await expect(user(`import ${file}`)).rejects.toThrow(/Imported 1 of 2.*\n.*"ana".*taken/)
    expect(await who(as(basic('zoë:old')))).toEqual({ name: 'zoë', roles: ['vet'] })
  },
)

it.each([
  ['', 'kim'],
  [' --trust-emails', 'kim\t\tkim@mail.example'],
])('takes an imported address as confirmed only when told to%s', async (flag, line) => {
  const { user, file } = await running()
  const doc = { name: 'kim', password: 'kim', email: 'kim@mail.example', email_confirmed: true }
  writeFileSync(file, JSON.stringify([doc]))
  await user(`import ${file}${flag}`)
  expect((await user('list')).split('\n')).toContain(line)
})
