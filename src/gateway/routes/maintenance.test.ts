import { readFileSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { testServer } from '../../testing/testing.fixture.js'
import { BACKENDS, diskOf, list, revision, start } from '../gateway.fixture.js'

const file = (text) => ({ _attachments: { f: { data: btoa(text) } } })

async function compact(admin) {
  expect((await admin.call('POST', '/db/_compact', {})).status).toBe(202)
  await expect.poll(() => admin.ok('GET', '/db')).toMatchObject({ compact_running: false })
}

describe.each(BACKENDS)('on %s', (kind) => {
  it('forgets a purged document on every route, and ends what it granted', async () => {
    const { admin, ana, bo } = await start(diskOf(kind))
    await ana.push(revision('A', 'a', list('A', 'ana', 'bo')), revision('x', 'a', { list: 'A' }))
    const { cursor } = await admin.pull()
    await admin.ok('POST', '/db/_purge', { A: ['1-a'] })
    expect((await bo.call('GET', '/db/x')).status).toBe(404)
    expect((await admin.call('GET', '/db/A?open_revs=all')).status).toBe(404)
    expect(await admin.ok('GET', '/db')).toMatchObject({ doc_count: 1, doc_del_count: 0 })
    expect((await admin.ok('POST', '/db/_all_docs', { keys: ['A'] })).rows[0].error).toBe(
      'not_found',
    )
    expect(await admin.pull({ cursor })).toMatchObject({ docs: [], evict: [{ id: 'A' }] })
    expect(await admin.audit(cursor, [['A', ['1-a']]])).toMatchObject({
      evict: [{ id: 'A' }],
      missing: [],
    })
  })

  it('takes a purged revision back from a stock replicator, and not from a push', async () => {
    const { admin, ana } = await start(diskOf(kind), { rules: null })
    await ana.push(revision('x', 'ab'))
    await admin.ok('POST', '/db/_purge', { x: ['2-b'] })
    const refused = await ana.push(...['a', 'ab', 'abc', 'ad'].map((path) => revision('x', path)))
    expect(refused.map(({ error }) => error)).toEqual(Array(4).fill('forbidden'))
    await ana.ok('POST', '/db/_bulk_docs', { new_edits: false, docs: [revision('x', 'ab')] })
    expect(await ana.push(revision('x', 'abc'))).toEqual([])
    expect(await ana.ok('GET', '/db/x')).toMatchObject({ _rev: '3-c' })
  })

  it('compacts former bodies away, but for the bases of a conflict', async () => {
    const { admin, ana } = await start(diskOf(kind), { rules: null })
    await ana.push(revision('x', 'a', file('old')))
    await ana.push(revision('x', 'ab', file('new')))
    await ana.push(revision('y', 'a'), revision('y', 'ab'), {
      branch: true,
      revisions: [revision('y', 'ac')],
    })
    const { cursor } = await ana.pull()
    expect(await ana.ok('GET', '/db/x/f?rev=1-a')).toBe('old')
    await compact(admin)
    expect((await ana.call('GET', '/db/x?rev=1-a')).status).toBe(404)
    expect(await ana.ok('GET', '/db/x/f')).toBe('new')
    expect(await ana.ok('GET', '/db/y?rev=1-a')).toMatchObject({ _rev: '1-a' })
    expect(await ana.pull({ cursor })).toMatchObject({ docs: [] })
  })
})

it('leaves nothing of a purged document in the files once they are compacted', async () => {
  const disk = diskOf('sqlite')
  const { admin } = await start(disk, { rules: null })
  const paths = () => readdirSync(disk.options.data).map((name) => join(disk.options.data, name))
  const holdsIt = () => paths().some((path) => readFileSync(path).includes('confidential'))
  await admin.push(
    revision('x', 'a', { text: 'confidential' }),
    revision('x', 'ab', { text: 'confidential', ...file('confidential'.repeat(200_000)) }),
    revision('y', 'a', { text: 'plain' }),
  )
  expect(holdsIt()).toBe(true)
  await admin.ok('POST', '/db/_purge', { x: ['2-b'] })
  await compact(admin)
  expect(holdsIt()).toBe(false)
  expect(paths().reduce((sum, path) => sum + statSync(path).size, 0)).toBeLessThan(500_000)
})

describe('a device that holds a purged document', () => {
  async function holding() {
    const server = await testServer()
    const ana = server.device('ana')
    const { rev } = await ana.put({ _id: 'x', n: 1 })
    await server.settled()
    return { server, ana, purge: () => server.admin('POST', '/test/_purge', { x: [rev] }) }
  }

  it('evicts it, also when it audits everything', async () => {
    const { server, ana, purge } = await holding()
    const bo = server.device('bo')
    await server.settled()
    bo.network.cut()
    await purge()
    await server.restart({ rules: { version: 2 } })
    bo.network.heal()
    await server.settled()
    expect([await ana.get('x'), await bo.get('x')]).toEqual([undefined, undefined])
    expect(await server.docs()).toEqual([])
  })

  it('keeps an unsent edit of it as a rejection', async () => {
    const { server, ana, purge } = await holding()
    ana.network.cut()
    await ana.update('x', (doc) => void (doc.n = 2))
    await purge()
    ana.network.heal()
    await server.settled()
    expect((await ana.rejections.ready).items).toMatchObject([{ doc: { n: 2 } }])
    expect([await ana.get('x'), await server.docs()]).toEqual([undefined, []])
  })

  it('takes a new document of the same id in its place', async () => {
    const { server, ana } = await holding()
    const { rev } = await ana.update('x', (doc) => void (doc.n = 2))
    await server.settled()
    ana.network.cut()
    await server.admin('POST', '/test/_purge', { x: [rev] })
    const made = await server.admin('PUT', '/test/x', { fresh: true })
    ana.network.heal()
    await server.settled()
    const doc = { _id: 'x', _rev: made.rev, fresh: true }
    expect([await ana.pouch.get('x', { conflicts: true }), ...(await server.docs())]).toEqual([
      doc,
      doc,
    ])
  })
})
