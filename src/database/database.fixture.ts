import { createDatabase } from 'pouchline'
import { createGateway } from 'pouchline/gateway'
import { defineRules } from 'pouchline/rules'
import { expect, onTestFinished } from 'vitest'

export const listRules = defineRules({
  channels: (doc) => [`list:${doc.type === 'list' ? doc._id : doc.list}`],
  grants: (doc) => (doc.type === 'list' ? { [`list:${doc._id}`]: doc.members } : {}),
  write({ doc, oldDoc, user }) {
    const stored = oldDoc ?? doc
    if (stored.type !== doc.type) return 'A document keeps its type'
    if (stored.type === 'list') return stored.owner === user.name || 'Only the owner changes a list'
    return user.channels.includes(`list:${doc.list}`) || 'Not a member of this list'
  },
})

export const list = (_id, owner, ...others) => ({
  _id,
  type: 'list',
  owner,
  members: [owner, ...others],
})

export const todo = (_id, list, fields = {}) => ({ _id, type: 'todo', list, ...fields })

/** A database that closes with the test. */
export function open(options = {}) {
  const db = createDatabase({ name: 'test', ...options })
  onTestFinished(() => db.close())
  return db
}

/** Subscribes for the rest of the test, and gives every state seen. */
export async function watch(store) {
  const states = []
  await store.ready
  const subscription = store.subscribe((state) => states.push(state))
  onTestFinished(() => subscription.unsubscribe())
  return states
}

export const idsIn = async (db) => (await db.bulk().ready).docs.map((doc) => doc._id)

/** Settles each in turn, twice, so that every device has what every other sent. */
export async function settle(...devices) {
  for (const db of [...devices, ...devices]) await db.sync.settled()
}

/** A gateway on a loopback port, with the database `db`. Each user's password is their name. */
export async function serve({ rules, ...options } = {}) {
  const errors = []
  const gateway = await createGateway({
    data: ':memory:',
    databases: { db: { rules } },
    auth: { admins: { admin: 'admin' }, signUp: true, hashIterations: 1 },
    onError: (error) => errors.push(error),
    ...options,
  })
  const { url } = await gateway.listen({ port: 0 })
  onTestFinished(async () => {
    await gateway.close()
    expect(errors).toEqual([])
  })
  const admin = async (method, path, body?) => {
    const response = await fetch(url + path, {
      method,
      headers: {
        authorization: `Basic ${btoa('admin:admin')}`,
        'content-type': 'application/json',
      },
      body: body && JSON.stringify(body),
    })
    return response.json()
  }
  for (const name of ['ana', 'bo', 'eve']) {
    await admin('PUT', `/_users/org.couchdb.user:${name}`, { name, password: name })
  }
  const device = (username, { remote, ...more } = {}) =>
    open({
      rules,
      remote: {
        url: `${url}/db`,
        auth: username ? { username, password: username } : undefined,
        retryMin: 10,
        retryMax: 100,
        ...remote,
      },
      ...more,
    })
  return { gateway, url, admin, device }
}
