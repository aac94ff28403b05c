import http from 'pouchdb-adapter-http'
import { onTestFinished } from 'vitest'
import { Stock } from '../storage/pouch.fixture.js'
import { testServer } from '../testing/testing.fixture.js'

Stock.plugin(http)
let count = 0

/** Two devices that both hold the document `a`. */
export async function pair(conflicts?, fields = {}, options?) {
  const server = await testServer(options)
  const [ana, bo] = ['ana', 'bo'].map((name) => server.device(name, { conflicts }))
  ana.put({ _id: 'a', ...fields })
  await server.settled()

  /** Both edit without seeing each other. Ana's edit arrives first, so Bo's device merges. */
  const race = async (first, second) => {
    const edit = (db, change) => (typeof change === 'function' ? change(db) : assign(db, change))
    bo.network.cut()
    await Promise.all([edit(ana, first), edit(bo, second)])
    await server.settled()
    bo.network.heal()
    await server.settled()
  }

  /** The fields of `a`, once both devices and the server agree on them. */
  const agreed = async () => {
    const [one, other] = [await ana.get('a'), await bo.get('a')]
    const stored = (await server.docs()).find((doc) => doc._id === 'a')
    if (one?._rev !== stored?._rev || other?._rev !== stored?._rev) throw new Error('No agreement')
    return stored && fieldsOf(stored)
  }
  return { server, ana, bo, race, agreed }
}

export const assign = (db, fields, id = 'a') =>
  db.update(id, (doc) => void Object.assign(doc, fields))

export const fieldsOf = ({ _id, _rev, ...fields }) => fields

/** A stock PouchDB that has pulled from the test server. */
export async function stockOn(server, user = 'ana') {
  const local = new Stock(`stock${count++}`, { adapter: 'memory' })
  onTestFinished(() => local.destroy())
  const remote = new Stock(server.url, {
    auth: await server.user(user),
    fetch: (url, { method, headers, body }) =>
      server.fetch(url, { method, headers: [...headers], body }),
  })
  await local.replicate.from(remote)
  return {
    local,
    change: async (fields) => local.put({ ...(await local.get('a')), ...fields }),
    push: () => local.replicate.to(remote),
    pull: () => local.replicate.from(remote),
  }
}

export const leavesOn = async (server) =>
  (await server.admin('GET', '/test/a?open_revs=all')).map(({ ok }) => ok)
