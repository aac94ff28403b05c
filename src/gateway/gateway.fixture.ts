import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { defineRules } from '../rules/index.js'
import { REAL_COUCHDB, couchDisk } from './backends/couchdb/couchdb.fixture.js'
import { memoryBackend } from './backends/memory.js'
import { createGateway } from './index.js'

/** For the tests of what a store itself does. Without `COUCHDB_URL`, express-pouchdb stands in. */
export const EVERY_BACKEND = ['memory', 'sqlite', 'couchdb']
/** The stand-in is slow and cannot purge, so the rest meet CouchDB only where there is a real one. */
export const BACKENDS = REAL_COUCHDB ? EVERY_BACKEND : ['memory', 'sqlite']

/** Lists grant their channel to `members`, and only their owner changes them. */
export const listRules = defineRules({
  channels: (doc) => (doc.type === 'list' ? [doc._id] : [doc.list].flat()),
  grants: (doc) => (doc.type === 'list' ? { [doc._id]: doc.members } : {}),
  write({ doc, oldDoc, user }) {
    const stored = oldDoc ?? doc
    if (stored.type === 'list') return stored.owner === user.name || 'Only the owner changes a list'
    return [doc.list].flat().every((list) => user.channels.includes(list)) || 'Not a member'
  },
})

export const list = (_id, owner, ...others) => ({
  _id,
  type: 'list',
  owner,
  members: [owner, ...others],
})

export function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'pouchline-'))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

/** A place for data that outlives a gateway. `copy` takes a backup. */
export function diskOf(kind, from?) {
  if (kind === 'couchdb') return couchDisk()
  if (kind === 'memory') {
    const backend = from?.clone() ?? memoryBackend()
    return { options: { backend }, copy: () => diskOf(kind, backend) }
  }
  const data = temporaryDirectory()
  if (from) cpSync(from, data, { recursive: true })
  return { options: { data }, copy: () => diskOf(kind, data) }
}

export const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`

/** A revision with its ancestry, from one-letter hashes, oldest first. */
export function revision(_id, path, fields = {}) {
  const ids = [...path].reverse()
  return { ...fields, _id, _rev: `${ids.length}-${ids[0]}`, _revisions: { start: ids.length, ids } }
}

export const idsOf = (page) => page.docs.map((leaves) => [leaves].flat()[0]._id)

/** Reads a streamed answer line by line. `next` gives `undefined` at its end. */
export function linesOf(response, { heartbeats = false } = {}) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  onTestFinished(() => reader.cancel())
  let text = ''
  return {
    async next() {
      for (;;) {
        const end = text.indexOf('\n')
        if (end >= 0) {
          const line = text.slice(0, end)
          text = text.slice(end + 1)
          if (line || heartbeats) return line && JSON.parse(line)
          continue
        }
        const { done, value } = await reader.read()
        if (done) return undefined
        text += value
      }
    },
  }
}

function clientOf(gateway, authorization) {
  const raw = (method, path, body?, headers = {}) =>
    gateway.fetch(
      new Request(`http://127.0.0.1${path}`, {
        method,
        body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
        headers: {
          'content-type': 'application/json',
          ...(authorization && { authorization }),
          ...headers,
        },
      }),
    )
  const call = async (method, path, body?, headers?) => {
    const response = await raw(method, path, body, headers)
    const text = await response.text()
    const isJson = text && response.headers.get('content-type') === 'application/json'
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: isJson ? JSON.parse(text) : text,
    }
  }
  const ok = async (method, path, body?) => {
    const answer = await call(method, path, body)
    expect(answer.status, answer.text).toBeLessThan(300)
    return answer.body
  }
  const pull = (request = {}) =>
    ok('POST', '/db/_pouchline/changes', { feed: 'normal', ...request })
  return {
    raw,
    call,
    ok,
    pull,
    /** Creates or replaces documents, one at a time. */
    async save(...docs) {
      let rev
      for (const doc of docs) {
        const path = `/db/${encodeURIComponent(doc._id)}`
        ;({ rev } = await ok('PUT', path, { ...doc, _rev: (await call('GET', path)).body._rev }))
      }
      return rev
    },
    push: async (...items) =>
      (
        await ok('POST', '/db/_pouchline/push', {
          items: items.map((item) => (item._id ? { revisions: [item] } : item)),
        })
      ).refused,
    audit: (cursor, docs) => ok('POST', '/db/_pouchline/audit', { cursor, docs }),
    follow: async (request = {}, options?) =>
      linesOf(
        await raw('POST', '/db/_pouchline/changes', { feed: 'continuous', ...request }),
        options,
      ),
  }
}

/** A gateway with the database `db`. Each user's password is their name. */
export async function start(
  disk = diskOf('memory'),
  { rules = listRules, anonymous, auth, accounts = ['ana', 'bo', 'eve'], ...options } = {},
) {
  const errors = []
  const gateway = await createGateway({
    databases: { db: { rules: rules ?? undefined, anonymous } },
    auth: { admins: { admin: 'admin' }, signUp: true, hashIterations: 1, ...auth },
    onError: (error) => errors.push(error),
    ...disk.options,
    ...options,
  })
  onTestFinished(async () => {
    await gateway.close()
    expect(errors).toEqual([])
  })
  const as = (authorization?) => clientOf(gateway, authorization)
  const admin = as(basic('admin:admin'))
  const setAccount = async (name, fields) => {
    const path = `/_users/org.couchdb.user:${name}`
    const { status, body } = await admin.call('GET', path)
    await admin.ok('PUT', path, {
      ...(status === 200 ? body : { name, password: name }),
      ...fields,
    })
  }
  for (const name of accounts) await setAccount(name, {})
  const [ana, bo, eve] = ['ana', 'bo', 'eve'].map((name) => as(basic(`${name}:${name}`)))
  const signIn = async (name, password = name) =>
    as(`Bearer ${(await as().ok('POST', '/_session', { name, password, bearer: true })).token}`)
  return { gateway, errors, as, admin, ana, bo, eve, nobody: as(), setAccount, signIn }
}
