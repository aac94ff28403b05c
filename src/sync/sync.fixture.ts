import { memoryStorage } from 'pouchline'
import { expect, onTestFailed, onTestFinished } from 'vitest'
import { open } from '../database/database.fixture.js'
import { startProxy } from './proxy.fixture.js'
import { startGateway } from './servers.fixture.js'

export { idsIn, list, listRules, settle, todo, watch } from '../database/database.fixture.js'

const lastRequests = ({ log }) =>
  log
    .slice(-8)
    .map(({ method, url, text, status, received }) => [method, url, text, status, received])
    .map((parts) => parts.map((part) => String(part).slice(0, 200).trim()).join(' '))
    .join('\n')

/** A server, and devices that each reach it through a proxy of their own. */
export async function world(start = startGateway, options = {}) {
  const server = await start(options)
  const proxies = []
  const path = (id) => `/${server.database}/${id}`
  const read = (id, query = '') => server.admin('GET', path(id) + query)
  const login = (user) => ({ username: server.nameOf(user), password: user })

  /** `user` may be `null`. `reopen` closes the database, and opens the same storage again. */
  async function device(user, { remote, ...more } = {}) {
    const proxy = await startProxy(server.url)
    proxies.push(proxy)
    onTestFinished(() => proxy.close())
    if (process.env.WIRE)
      onTestFailed(() => console.log(`${user}'s last requests:\n${lastRequests(proxy)}`))
    const storage = memoryStorage()
    const url = `${proxy.url}/${server.database}`
    const usual = { url, auth: user ? login(user) : undefined, retryMin: 10, retryMax: 100 }
    const create = (changes?) => {
      const settings = { ...usual, ...remote, ...changes }
      const db = open({ storage, rules: options.rules, remote: settings, ...more })
      const reopen = (next?) => db.close().then(() => create(next))
      return Object.assign(db, { proxy, storage, reopen })
    }
    return create()
  }

  return {
    ...{ server, device, read, login },
    /** Creates or changes a document, as the admin. */
    async write(id, fields) {
      const stored = await read(id)
      const answer = await server.admin('PUT', path(id), { ...(stored._rev && stored), ...fields })
      expect(answer).toMatchObject({ ok: true })
    },
    fill: (docs) => server.admin('POST', path('_bulk_docs'), { docs }),
    async serverIds() {
      const { rows } = await read('_all_docs')
      return rows.map(({ id }) => id).filter((id) => !id.startsWith('_design/'))
    },
    async setAccount(user, fields) {
      const account = `/_users/org.couchdb.user:${server.nameOf(user)}`
      await server.admin('PUT', account, { ...(await server.admin('GET', account)), ...fields })
    },
    /** Gives the function that puts the server back to how it is now. */
    async backUp() {
      const restore = await server.backUp()
      return async () => {
        await restore()
        for (const proxy of proxies) proxy.target = server.url
      }
    },
  }
}

export const many = (count, make) => Array.from({ length: count }, (_, n) => make(n))

export const reaches = (db, status) => expect.poll(() => db.sync.status.value).toMatchObject(status)

/** Waits until the device is up to date, and its feed is open. */
export async function listening(db) {
  await db.sync.settled()
  await expect.poll(() => db.proxy.log.some(({ feed, open }) => feed && open)).toBe(true)
}

/** A runtime whose time passes only when told to. */
export function handClock() {
  let now = Date.now()
  const timers = new Set()
  const runDue = () => {
    for (const timer of timers) if (timer.at <= now && timers.delete(timer)) timer.task()
  }
  return {
    now: () => now,
    random: Math.random,
    delay(ms, task) {
      const timer = { at: now + ms, task }
      timers.add(timer)
      if (ms <= 0) setImmediate(runDue)
      return () => timers.delete(timer)
    },
    advance(ms) {
      now += ms
      runDue()
    },
  }
}

/** Every page and attachment that a user's replica, or else the root, has on the disk, as text. */
export async function onDisk({ storage }, user = '', digests = []) {
  const disk = storage.openDisk(user ? `test/@${user}` : 'test', () => undefined)
  const parts = await disk.transact('readonly', async (tx) => [
    ...(await tx.pages(-1, 10_000)).map(({ bytes }) => bytes),
    ...(await Promise.all(digests.map(async (digest) => (await tx.blob(digest)) ?? ''))),
  ])
  disk.close()
  return new Blob(parts).text()
}
