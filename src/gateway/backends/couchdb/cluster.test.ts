import { describe, expect, it, onTestFinished } from 'vitest'
import { deferred } from '../../../model/deferred.js'
import { ACCOUNTS } from '../../accounts/account-store.js'
import { idsOf, revision, start } from '../../gateway.fixture.js'
import { asCluster } from './cluster.fixture.js'
import { REAL_COUCHDB, couchDisk } from './couchdb.fixture.js'
import { couchBackend } from './couchdb.js'

/** The records of one more gateway. */
async function recordsOn(disk, more = {}) {
  const backend = await couchBackend({ ...disk.options.couchdb, ...more }, () => undefined)
  onTestFinished(() => backend.close())
  return backend.records
}

async function three() {
  const disk = couchDisk({ fetch: asCluster() })
  return { disk, all: [await recordsOn(disk), await recordsOn(disk), await recordsOn(disk)] }
}

const account = (name, by) =>
  JSON.stringify({ _id: `org.couchdb.user:${name}`, _rev: '1-a', name, type: 'user', by })

describe('gateways on a cluster', { timeout: 120_000 }, () => {
  it.each([
    ['a record', 'space', (_, by) => JSON.stringify({ by })],
    ['an account', ACCOUNTS, account],
  ])('keep the one of rival writes to %s that was acknowledged', async (_, space, textOf) => {
    const { all } = await three()
    for (const round of [1, 2, 3]) {
      const before = await all[0].get(space, 'key')
      const swaps = all.map((one, n) => one.swap(space, 'key', before, textOf('key', [round, n])))
      const won = (await Promise.allSettled(swaps)).map(({ value }) => value)
      const stored = JSON.parse(await all[0].get(space, 'key'))
      expect(stored.by).toEqual([round, won.indexOf(true)])
      expect(won.toSorted()).toEqual([false, false, true])
    }
  })

  it('keep a session revoked that another gateway was refreshing', async () => {
    const [a, b, c] = (await three()).all
    for (const key of ['one', 'two', 'three']) {
      await a.put('sessions', key, 'old')
      const refreshes = [b, c].map((one) => one.swap('sessions', key, 'old', 'new'))
      await Promise.allSettled([...refreshes, a.delete('sessions', key)])
      expect(await b.get('sessions', key)).toBeUndefined()
    }
  })

  it('delete every branch of a record', async () => {
    const disk = couchDisk({ fetch: asCluster() })
    const records = await recordsOn(disk)
    await records.put('space', 'key', 'whole')
    const docs = [{ _id: '["space","key"]', _rev: '1-a', text: 'on one copy' }]
    await disk.direct('POST', '/pouchline$records/_bulk_docs', { docs, new_edits: false })
    await records.delete('space', 'key')
    expect(await records.get('space', 'key')).toBeUndefined()
  })

  it('keep a record that was written right after its delete', async () => {
    const disk = couchDisk()
    const other = await recordsOn(disk)
    const deleting = await recordsOn(disk, {
      async fetch(url, init) {
        const response = await fetch(url, init)
        const deletes = init.body?.includes('"_deleted"')
        if (deletes) expect(await other.swap('space', 'key', undefined, 'next')).toBe(true)
        return response
      },
    })
    await other.put('space', 'key', 'first')
    await deleting.delete('space', 'key')
    expect(await other.get('space', 'key')).toBe('next')
  })

  // express-pouchdb has no `_purge`.
  it.runIf(REAL_COUCHDB)('purge the branches that lost races leave on a lock', async () => {
    const disk = couchDisk({ fetch: asCluster() })
    const records = await recordsOn(disk)
    await records.put('space', 'key', 'first')
    const [{ id: _id }] = (await disk.direct('GET', '/pouchline$locks/_all_docs')).rows
    const docs = Array.from({ length: 21 }, (_, n) => ({ _id, _rev: `1-lost${n}`, holder: 'x' }))
    await disk.direct('POST', '/pouchline$locks/_bulk_docs', { docs, new_edits: false })
    await records.put('space', 'key', 'second')
    const lock = () => disk.direct('GET', `/pouchline$locks/${_id}?conflicts=true`)
    await expect.poll(async () => (await lock())._conflicts.length).toBe(1)
  })

  it('go on after a gateway stopped while it had a lock', async () => {
    const disk = couchDisk({ fetch: asCluster(), leaseSeconds: 0.3 })
    const [held, resumed] = [deferred(), deferred()]
    const stalling = await recordsOn(disk, {
      async fetch(url, init) {
        if (init.body?.includes('"text":"stalled"')) await (held.resolve(), resumed.promise)
        return disk.options.couchdb.fetch(url, init)
      },
    })
    const other = await recordsOn(disk)
    const stalled = stalling.swap('space', 'key', undefined, 'stalled')
    await held.promise
    expect(await other.swap('space', 'key', undefined, 'other')).toBe(true)
    resumed.resolve()
    expect([await stalled, await other.get('space', 'key')]).toEqual([false, 'other'])
  })

  it('keep one line of the log when they start, write and take over at once', async () => {
    const disk = couchDisk({ fetch: asCluster() })
    const first = await start(disk, { rules: null })
    const others = await Promise.all([1, 2].map(() => start(disk, { rules: null, accounts: [] })))
    const all = [first, ...others]
    await Promise.all(all.map(({ ana }, n) => ana.push(revision(`doc${n}`, 'a'))))
    for (const { bo } of all)
      expect(idsOf(await bo.pull()).sort()).toEqual(['doc0', 'doc1', 'doc2'])
    const state = await disk.direct('GET', '/pouchline$log$db/state?conflicts=true')
    expect([state.state.head, state._conflicts]).toEqual([3, undefined])
  })

  it('answer rival writes to a document with one success and conflicts', async () => {
    const disk = couchDisk({ fetch: asCluster() })
    const all = [await start(disk, { rules: null })]
    while (all.length < 3) all.push(await start(disk, { rules: null, accounts: [] }))
    const puts = all.map((one, n) => one.admin.call('PUT', '/db/x', { n }))
    expect((await Promise.all(puts)).map(({ status }) => status).sort()).toEqual([201, 409, 409])
  })
})

describe('a node whose listings lack the newest sessions', { timeout: 120_000 }, () => {
  const lagging = async (url, init) =>
    /_all_docs.*startkey=[^&]*sessions/.test(url) ? Response.json({ rows: [] }) : fetch(url, init)
  const startLagging = () => start(couchDisk({ fetch: lagging }), { rules: null })
  const statuses = (clients) =>
    Promise.all(clients.map(async (one) => (await one.call('GET', '/db')).status))

  it.each([
    ['/_session', [401, 200, 200]],
    ['/_sessions/others', [200, 401, 200]],
    ['/_sessions/all', [401, 401, 200]],
  ])('still ends those that DELETE %s names', async (path, expected) => {
    const { signIn } = await startLagging()
    const clients = [await signIn('ana'), await signIn('ana'), await signIn('bo')]
    await clients[0].ok('DELETE', path)
    expect(await statuses([...clients, await signIn('ana')])).toEqual([...expected, 200])
  })

  it('closes the feed of a session that was spared once, but not twice', async () => {
    const { signIn } = await startLagging()
    const first = await signIn('ana')
    await first.ok('DELETE', '/_sessions/others')
    const feed = await first.follow()
    await feed.next()
    const second = await signIn('ana')
    await second.ok('DELETE', '/_sessions/others')
    while (await feed.next());
    expect(await statuses([first, second])).toEqual([401, 200])
  })
})
