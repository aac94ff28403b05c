import { describe, expect, it, onTestFinished } from 'vitest'
import { deferred } from '../../../model/deferred.js'
import { accessRules } from '../../../rules/index.js'
import { basic, idsOf, list, listRules, revision, start } from '../../gateway.fixture.js'
import { couchDisk } from './couchdb.fixture.js'

/** A gateway's line to CouchDB, which can hold every request from a chosen one on. */
function line() {
  const [held, resumed] = [deferred(), deferred()]
  let [trigger, holding] = [undefined, false]
  return {
    async fetch(url, init) {
      if ((holding ||= trigger?.(url, init.body ?? ''))) {
        held.resolve()
        await resumed.promise
      }
      return fetch(url, init)
    },
    holdFrom(test) {
      onTestFinished(resumed.resolve)
      trigger = test
      return held.promise
    },
    resume: resumed.resolve,
  }
}

/** Two gateways on one CouchDB. The second starts last, and so has the lease. */
async function two(options = {}, leaseSeconds = 5) {
  const disk = couchDisk({ leaseSeconds })
  const one = async (more, wire = line()) => {
    const couchdb = { ...disk.options.couchdb, fetch: wire.fetch }
    return { wire, ...(await start({ options: { couchdb } }, { ...options, ...more })) }
  }
  return { disk, a: await one({}), b: await one({ accounts: [] }) }
}

describe('two gateways on one CouchDB', { timeout: 120_000 }, () => {
  it("act at once on each other's writes, grants and cursors", async () => {
    const { a, b } = await two()
    const empty = await b.bo.pull()
    await a.ana.save(list('A', 'ana', 'bo'))
    expect(await b.bo.push(revision('item', 'a', { list: 'A' }))).toEqual([])
    const page = await a.bo.pull({ cursor: empty.cursor })
    expect([idsOf(page), page.reset]).toEqual([['A', 'item'], undefined])
    const feed = await a.bo.follow({ cursor: page.cursor })
    await feed.next()
    await b.ana.save(list('A', 'ana'))
    expect(await a.bo.push(revision('late', 'a', { list: 'A' }))).toMatchObject([
      { reason: 'Not a member' },
    ])
    expect(await feed.next()).toMatchObject({ docs: [], recheck: true })
  })

  it('share sessions, membership and the count of failed sign-ins', async () => {
    const { a, b } = await two({ limits: { failedSignIns: 2 } })
    const login = { name: 'ana', password: 'ana', bearer: true }
    const bearer = `Bearer ${(await a.nobody.ok('POST', '/_session', login)).token}`
    const [anas, bos] = [await b.as(bearer).follow(), await b.bo.follow()]
    await Promise.all([anas.next(), bos.next()])
    await a.as(bearer).ok('DELETE', '/_session')
    expect(await anas.next()).toBeUndefined()
    await a.admin.ok('PUT', '/db/_security', { members: { names: ['ana'] } })
    expect(await bos.next()).toBeUndefined()
    const statuses = []
    for (const one of [a, b, a]) {
      statuses.push((await one.as(basic('eve:guess')).call('GET', '/db')).status)
    }
    expect(statuses).toEqual([401, 401, 429])
  })

  it('take one of two rival pushes, and judge the other against it', async () => {
    const { a, b, disk } = await two({ rules: accessRules() })
    const shared = { _access: ['ana', 'bo'] }
    await a.ana.push(revision('old', 'a', shared))
    const answers = await Promise.all([
      a.ana.push(revision('old', 'ab', shared), revision('new', 'a', { _access: ['ana'] })),
      b.bo.push(revision('new', 'xyz', { _access: ['bo'] }), revision('old', 'ac', shared)),
    ])
    expect(
      answers
        .flat()
        .map(({ error }) => error)
        .sort(),
    ).toEqual(['conflict', 'forbidden'])
    const { results } = await disk.direct('GET', '/db/_changes?style=all_docs')
    expect(results.map(({ changes }) => changes.length)).toEqual([1, 1])
  })

  it.each([
    ['before it announces a batch', (body) => body.includes('"pending"')],
    ['before it writes the batch', (body) => body.includes('"text"') && body.includes('news')],
    ['before it publishes the batch', (body) => /"_id":"state"(?!.*"pending")/.test(body)],
  ])('go on when the holder of the lease stalls %s, and it does no harm later', async (_, at) => {
    const { a, b, disk } = await two({}, 0.5)
    void a.wire.holdFrom(() => true)
    const held = b.wire.holdFrom((_, body) => at(body))
    const docs = [revision('A', 'a', list('A', 'ana')), revision('item', 'bc', { list: 'A' })]
    await Promise.all([held, disk.direct('POST', '/db/_bulk_docs', { docs, new_edits: false })])
    a.wire.resume()
    await a.admin.push(revision('item', 'bcd', { list: 'A' }))
    await a.ana.push(revision('item', 'bcde', { list: 'A' }))
    b.wire.resume()
    await b.ana.save({ _id: 'after', list: 'A' })
    for (const { ana } of [a, b]) {
      expect((await ana.pull()).docs).toMatchObject([
        { _id: 'A' },
        { _rev: '4-e' },
        { _id: 'after' },
      ])
    }
  })

  it('let a document be written whose last writer stopped halfway', async () => {
    const { a, b, disk } = await two({ rules: null }, 0.5)
    const held = b.wire.holdFrom((_, body) => body.includes('new_edits'))
    const stalled = b.ana.push(revision('x', 'a'))
    await held
    expect(await a.bo.push(revision('x', 'b'))).toEqual([])
    b.wire.resume()
    expect(await stalled).toEqual([])
    expect((await a.ana.pull()).docs).toMatchObject([[{ _rev: '1-b' }, { _rev: '1-a' }]])
    expect(await disk.direct('GET', '/db/x?conflicts=true')).toMatchObject({ _conflicts: ['1-a'] })
  })

  it('follow the rules of the one that started last, and the other stands down', async () => {
    const disk = couchDisk()
    const old = await start(disk)
    await old.ana.save(list('A', 'ana', 'bo'), { _id: 'item', list: 'A', to: 'user:ana' })
    const feed = await old.bo.follow()
    const { cursor } = await feed.next()
    const rules = { ...listRules, channels: (doc) => [doc.to ?? doc._id] }
    const current = await start(disk, { rules, accounts: [] })
    expect(await feed.next()).toBeUndefined()
    expect((await old.bo.call('GET', '/db/item')).body.reason).toMatch(/other rules/)
    expect((await old.nobody.call('GET', '/_up')).status).toBe(503)
    expect(old.errors.splice(0)).toHaveLength(2)
    expect(await current.bo.pull({ cursor })).toMatchObject({ evict: [{ id: 'item' }] })
  })

  it('see a database that the other has deleted and made again as new', async () => {
    const { a, b } = await two()
    await a.admin.ok('PUT', '/notes')
    await b.admin.ok('PUT', '/notes/old', {})
    await a.admin.ok('DELETE', '/notes')
    expect((await b.admin.call('GET', '/notes')).status).toBe(404)
    await a.admin.ok('PUT', '/notes')
    await b.admin.ok('PUT', '/notes/new', {})
    expect((await a.admin.ok('GET', '/notes/_all_docs')).rows).toMatchObject([{ id: 'new' }])
  })
})
