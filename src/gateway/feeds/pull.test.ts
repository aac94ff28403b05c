import { describe, expect, it } from 'vitest'
import {
  EVERY_BACKEND,
  diskOf,
  idsOf,
  list,
  listRules,
  revision,
  start,
} from '../gateway.fixture.js'

const item = (_id, inList, fields = {}) => ({ _id, list: inList, ...fields })

describe.each(EVERY_BACKEND)('pulling from %s', { timeout: 120_000 }, (kind) => {
  it('pages through what the user may read, and reports their access', async () => {
    const { ana, bo } = await start(diskOf(kind))
    await ana.save(list('A', 'ana'), item('a1', 'A'), item('a2', 'A'))
    await bo.save(list('B', 'bo'))
    const first = await ana.pull({ limit: 2 })
    expect(idsOf(first)).toEqual(['A', 'a1'])
    expect(first).toMatchObject({ pending: 1, evict: [] })
    expect(first.access).toEqual({
      name: 'ana',
      roles: [],
      admin: false,
      channels: ['A', 'public', 'role:_users', 'user:ana'],
    })
    const second = await ana.pull({ cursor: first.cursor, limit: 1 })
    expect([idsOf(second), second.pending, second.recheck]).toEqual([['a2'], 0, undefined])
    await bo.save(item('b1', 'B'))
    expect((await ana.pull({ cursor: second.cursor })).cursor).toBe(second.cursor)
  })

  it('bounds the bytes of a page', async () => {
    const { ana } = await start(diskOf(kind), { rules: null, limits: { pageBytes: 1500 } })
    await ana.save(...['a', 'b', 'c'].map((_id) => ({ _id, text: 'x'.repeat(1000) })))
    expect(await ana.pull()).toMatchObject({ docs: [{ _id: 'a' }, { _id: 'b' }], pending: 1 })
  })

  it('backfills a granted channel resumably, without what the device has', async () => {
    const { ana, bo } = await start(diskOf(kind))
    await ana.save(
      list('A', 'ana', 'bo'),
      list('B', 'ana'),
      item('b1', 'B'),
      item('both', ['A', 'B']),
      item('b2', 'B'),
      item('a1', 'A'),
    )
    const before = await bo.pull()
    await ana.save(list('B', 'ana', 'bo'))
    const half = await bo.pull({ cursor: before.cursor, limit: 1 })
    expect([idsOf(half), half.recheck]).toEqual([['b1'], undefined])
    await ana.save(item('a2', 'A'), list('C', 'ana', 'bo'))
    expect(idsOf(await bo.pull({ cursor: half.cursor }))).toEqual(['b2', 'B', 'a2', 'C'])
  })

  it('asks for an audit when a channel is lost, and sends all again when it returns', async () => {
    const { ana, bo } = await start(diskOf(kind))
    const rev = await ana.save(list('A', 'ana', 'bo'), item('a1', 'A'))
    const before = await bo.pull()
    await ana.save(list('A', 'ana'))
    const lost = await bo.pull({ cursor: before.cursor })
    expect(lost).toMatchObject({ docs: [], evict: [], recheck: true })
    const held = [
      ['a1', [rev]],
      ['gone', ['1-a']],
      ['A', ['1-guess']],
    ]
    expect(await bo.audit(lost.cursor, held.slice(0, 2))).toEqual({
      evict: [{ id: 'a1', reason: 'forbidden' }],
      missing: ['gone'],
    })
    expect(await bo.audit(before.cursor, held)).toEqual({ evict: [], missing: ['gone', 'A'] })
    await ana.save(list('A', 'ana', 'bo'))
    expect(idsOf(await bo.pull({ cursor: lost.cursor }))).toEqual(['a1', 'A'])
  })

  it('evicts a document that moves away, and never names one that left before the grant', async () => {
    const { ana, bo } = await start(diskOf(kind))
    await ana.save(list('A', 'ana'), list('B', 'ana'), item('early', 'A'), item('late', 'A'))
    const before = await bo.pull()
    await ana.save(item('early', 'B'), list('A', 'ana', 'bo'))
    const granted = await bo.pull({ cursor: before.cursor })
    expect([idsOf(granted), granted.evict]).toEqual([['late', 'A'], []])
    await ana.save(item('late', 'B'))
    expect((await bo.pull({ cursor: granted.cursor })).evict).toEqual([
      { id: 'late', reason: 'forbidden' },
    ])
  })

  it('does not name what came and went while a channel was lost', async () => {
    const { ana, bo } = await start(diskOf(kind))
    await ana.save(list('A', 'ana', 'bo'), list('B', 'ana'))
    const { cursor } = await bo.pull()
    await ana.save(
      list('A', 'ana'),
      item('secret', 'A'),
      item('secret', 'B'),
      list('A', 'ana', 'bo'),
    )
    const page = await bo.pull({ cursor })
    expect([idsOf(page), page.evict, page.recheck]).toEqual([['A'], [], true])
  })

  it('evicts what leaves a selector, and passes a bare tombstone', async () => {
    const { ana } = await start(diskOf(kind))
    const filter = { selector: { done: false } }
    await ana.save(list('A', 'ana'), ...['x', 'y'].map((id) => item(id, 'A', { done: false })))
    const first = await ana.pull({ filter })
    expect([idsOf(first), first.evict]).toEqual([['x', 'y'], []])
    await ana.save(item('x', 'A', { done: true }), { _id: 'y', _deleted: true })
    const next = await ana.pull({ filter, cursor: first.cursor })
    expect(next).toMatchObject({
      docs: [{ _id: 'y', _deleted: true }],
      evict: [{ id: 'x', reason: 'filtered' }],
    })
    const wider = await ana.pull({ cursor: next.cursor })
    expect([idsOf(wider), wider.recheck]).toEqual([['A', 'x'], true])
  })

  it('fetches only the channel that joins a filter, and none that the user lacks', async () => {
    const { ana, bo } = await start(diskOf(kind))
    await ana.save(list('A', 'ana'), list('B', 'ana'))
    await bo.save(list('C', 'bo'))
    const { cursor } = await ana.pull({ filter: { channels: ['A'] } })
    const channels = ['A', 'B', 'C', '\u0001everything']
    expect(idsOf(await ana.pull({ cursor, filter: { channels } }))).toEqual(['B'])
  })

  it('starts over for a cursor that is unknown or belongs to another user', async () => {
    const { ana, bo } = await start(diskOf(kind))
    await ana.save(list('A', 'ana'))
    await bo.save(list('B', 'bo'))
    const { cursor } = await ana.pull()
    for (const other of [cursor, 'nonsense', '1']) {
      expect(await bo.pull({ cursor: other })).toMatchObject({
        docs: [{ _id: 'B' }],
        reset: true,
        recheck: true,
      })
    }
    expect((await bo.call('POST', '/db/_pouchline/audit', { cursor, docs: [] })).status).toBe(409)
  })

  it('resumes after a restart, and starts over after a restored backup', async () => {
    const disk = diskOf(kind)
    const first = await start(disk)
    await first.ana.save(list('A', 'ana'))
    const early = await first.ana.pull()
    const backup = await disk.copy()
    const rev = await first.ana.save(item('lost', 'A'))
    const late = await first.ana.pull({ cursor: early.cursor })
    await first.gateway.close()
    expect(await (await start(disk)).ana.pull({ cursor: late.cursor })).not.toHaveProperty('reset')

    const { ana } = await start(backup)
    await ana.save(item('new1', 'A'), item('new2', 'A'))
    expect(idsOf(await ana.pull({ cursor: early.cursor }))).toEqual(['new1', 'new2'])
    const page = await ana.pull({ cursor: late.cursor })
    expect([idsOf(page), page.reset, page.recheck]).toEqual([['A', 'new1', 'new2'], true, true])
    expect(await ana.audit(page.cursor, [['lost', [rev]]])).toEqual({
      evict: [],
      missing: ['lost'],
    })
  })

  it('does not call a revision missing that is older than the history kept', async () => {
    const { admin } = await start(diskOf(kind))
    await admin.ok('PUT', '/db/_revs_limit', 2)
    await admin.push(revision('x', 'abcd'))
    const { cursor } = await admin.pull()
    expect(await admin.audit(cursor, [['x', ['1-a']]])).toEqual({ evict: [], missing: [] })
    expect((await admin.audit(cursor, [['x', ['3-z']]])).missing).toEqual(['x'])
  })

  it('indexes again when the rules change', async () => {
    const disk = diskOf(kind)
    const first = await start(disk)
    await first.ana.save(
      list('A', 'ana', 'bo'),
      list('B', 'ana'),
      item('hide', 'A', { to: 'user:ana' }),
      item('show', 'B', { to: 'user:bo' }),
    )
    const { cursor } = await first.bo.pull()
    await first.gateway.close()
    const rules = { ...listRules, channels: (doc) => [doc.to ?? doc._id] }
    const page = await (await start(disk, { rules })).bo.pull({ cursor })
    expect(page).toMatchObject({ docs: [{ _id: 'show' }], evict: [{ id: 'hide' }], recheck: true })
  })

  it('sends every leaf that the user may read, winner first', async () => {
    const { admin, ana } = await start(diskOf(kind))
    await ana.save(list('A', 'ana'))
    const revisions = [
      revision('x', 'az', { list: 'A' }),
      revision('x', 'ay', { list: 'hidden' }),
      revision('x', 'ab', { list: 'A' }),
    ]
    await admin.push({ revisions, branch: true })
    expect((await ana.pull()).docs[1]).toEqual([revisions[0], revisions[2]])
    expect((await ana.call('GET', '/db/x?rev=2-y')).status).toBe(404)
    await admin.push(revision('x', 'ayw', { _deleted: true, note: 'hidden' }))
    expect((await ana.pull()).docs[1][2]).toEqual(revision('x', 'ayw', { _deleted: true }))
  })

  it('follows writes, grants, roles and revocations on an open feed', async () => {
    const { ana, bo, setAccount } = await start(diskOf(kind))
    await ana.save(list('A', 'ana'), item('a1', 'A'), list('R', 'ana', 'role:crew'))
    const feed = await bo.follow()
    expect(await feed.next()).toMatchObject({ docs: [], pending: 0, access: { name: 'bo' } })
    await ana.save(list('A', 'ana', 'bo'))
    expect(idsOf(await feed.next())).toEqual(['a1', 'A'])
    await ana.save(item('a2', 'A'))
    const write = await feed.next()
    expect([idsOf(write), write.access]).toEqual([['a2'], undefined])
    await setAccount('bo', { roles: ['crew'] })
    expect(await feed.next()).toMatchObject({ docs: [{ _id: 'R' }], access: { roles: ['crew'] } })
    await ana.save({ _id: 'A', _deleted: true })
    expect(await feed.next()).toMatchObject({ docs: [], recheck: true })
  })

  it('holds a long poll until there is news or its time is up, and sends heartbeats', async () => {
    const { ana } = await start(diskOf(kind))
    const { cursor } = await ana.pull()
    expect(await ana.pull({ feed: 'longpoll', cursor, timeout: 5 })).toMatchObject({
      cursor,
      docs: [],
    })
    const feed = await ana.follow({ cursor, heartbeat: 10 }, { heartbeats: true })
    expect([(await feed.next()).pending, await feed.next()]).toEqual([0, ''])
    const poll = ana.pull({ feed: 'longpoll', cursor })
    await ana.save(list('A', 'ana'))
    expect(idsOf(await poll)).toEqual(['A'])
  })
})

it('refuses a named filter and a bad selector clearly', async () => {
  const { ana } = await start()
  const ask = (filter) => ana.call('POST', '/db/_pouchline/changes', { feed: 'normal', filter })
  expect(await ask({ filter: 'app/mine' })).toMatchObject({
    status: 400,
    body: { reason: expect.stringContaining('stored filter') },
  })
  expect((await ask({ selector: { a: { $nope: 1 } } })).status).toBe(400)
})
