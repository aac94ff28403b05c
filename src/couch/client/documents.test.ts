import { randomBytes } from 'node:crypto'
import { Readable } from 'node:stream'
import { describe, expect, test } from 'vitest'
import { AWKWARD, EXPRESS, failure, idsOf, open, SERVERS, unique } from './client.fixture.js'

describe.each(SERVERS)('on $name', (server) => {
  test('a database is created, listed, described, compacted and deleted', async () => {
    const name = `pouchline-test-${unique()}${server === EXPRESS ? '' : '/a'}+($)`
    const { couch, db } = await open(server, { name })
    await db.put({ _id: 'a' })
    expect(await db.info()).toMatchObject({ db_name: name, doc_count: 1 })
    expect(await couch.databases()).toContain(name)
    expect(await failure(db.create())).toMatchObject({ code: 'conflict', status: 412 })
    expect(await db.ensure()).toBe(false)
    await db.compact()
    await db.destroy()
    expect(await db.exists()).toBe(false)
    expect(await failure(db.get('a'))).toMatchObject({ code: 'not_found' })
    expect(await db.ensure()).toBe(true)
    expect(await db.get('a')).toBeUndefined()
  })

  test('the server describes itself and makes UUIDs', async () => {
    const { couch } = await open(server)
    expect((await couch.info()).version).toMatch(/^\d+\./)
    expect(new Set(await couch.uuids(3)).size).toBe(3)
  })

  test.each([...AWKWARD, '_design/a/b +', '_design/..'])(
    'the id %s works in every call',
    async (id) => {
      const { db } = await open(server)
      expect(await db.get(id)).toBeUndefined()
      const first = await db.put({ _id: id, n: 1 })
      expect(await failure(db.put({ _id: id }))).toMatchObject({ code: 'conflict', status: 409 })
      const second = await db.update(id, (doc) => doc.n++)
      expect(second).toEqual({ id, rev: expect.stringMatching(/^2-/) })
      expect(await db.get(id)).toEqual({ _id: id, _rev: second.rev, n: 2 })
      expect(await db.get(id, { rev: first.rev })).toMatchObject({ n: 1 })
      expect((await db.get(id, { revs: true }))._revisions.ids).toHaveLength(2)
      expect(await db.revisions(id)).toEqual(
        [second, first].map(({ rev }) => ({ rev, status: 'available' })),
      )
      expect(await idsOf(db.allDocs({ key: id }))).toEqual([id])
      expect(await idsOf(db.changes({ doc_ids: [id] }))).toEqual([id])

      await db.putAttachment(id, 'note', 'text')
      await db.copy(id, 'plain')
      expect(await failure(db.remove(id, { rev: first.rev }))).toMatchObject({ code: 'conflict' })
      await db.remove(id)
      expect(await db.get(id)).toBeUndefined()
      expect(await db.leaves(id)).toMatchObject([{ _id: id, _deleted: true }])
      const copied = await db.copy('plain', id)
      expect(await db.get(id)).toMatchObject({ _rev: copied.rev, n: 2 })
      expect(await (await db.getAttachment(id, 'note')).text()).toBe('text')
      expect((await idsOf(db.allDocs())).sort()).toEqual([id, 'plain'].sort())
    },
  )

  test('local documents have awkward ids too', async () => {
    const { db } = await open(server)
    for (const _id of ['_local/a/b +%', '_local/..']) {
      await db.update(_id, (doc) => doc.n++, { create: { n: 1 } })
      expect(await db.get(_id)).toMatchObject({ _id, n: 2 })
      await db.remove(_id)
      expect(await db.get(_id)).toBeUndefined()
    }
  })

  test('a copy replaces its target only at the revision given', async () => {
    const { db } = await open(server)
    const { id } = await db.put({ n: 1 })
    for (const to of ['user:ana/1', 'a b']) {
      const { rev } = await db.put({ _id: to })
      expect(await failure(db.copy(id, to))).toMatchObject({ code: 'conflict' })
      await db.copy(id, to, { targetRev: rev })
      expect(await db.get(to)).toMatchObject({ n: 1 })
    }
  })

  test('rival updates all count', async () => {
    const { db } = await open(server)
    const add = (n) => db.update('list', (doc) => doc.items.push(n), { create: { items: [] } })
    await Promise.all([0, 1, 2, 3, 4, 5].map(add))
    expect((await db.get('list')).items.sort()).toEqual([0, 1, 2, 3, 4, 5])
  })

  test('bulk calls answer for each document, in order', async () => {
    const { db } = await open(server)
    const { rev } = await db.put({ _id: 'b', n: 1 })
    const results = await db.bulkDocs([{ _id: 'a' }, { _id: 'b' }, { _id: 'c' }])
    expect(results.map(({ id, error }) => [id, error])).toEqual([
      ['a', undefined],
      ['b', 'conflict'],
      ['c', undefined],
    ])
    await db.update('b', (doc) => doc.n++)
    await db.remove('c')
    const wanted = ['b', 'none', { id: 'b', rev }, 'c', { id: 'a', rev: '9-ab' }, 'b']
    for (const options of [{}, { revs: true }]) {
      const docs = await db.bulkGet(wanted, options)
      expect(docs.map((doc) => doc && doc.n)).toEqual([2, undefined, 1, undefined, undefined, 2])
    }
  })

  test.each(['a', '..'])('the branches of %s can be read', async (_id) => {
    const { db } = await open(server)
    await db.bulkDocs(
      ['1-aa', '1-bb'].map((_rev) => ({ _id, _rev })),
      { new_edits: false },
    )
    expect(await db.get(_id, { conflicts: true })).toEqual({
      _id,
      _rev: '1-bb',
      _conflicts: ['1-aa'],
    })
    expect((await db.leaves(_id)).map(({ _rev }) => _rev).sort()).toEqual(['1-aa', '1-bb'])
  })

  test('attachments have awkward names', async () => {
    const { db } = await open(server)
    await db.put({ _id: 'a/b', kept: true })
    for (const name of AWKWARD) await db.putAttachment('a/b', name, name)
    expect(Object.keys((await db.get('a/b'))._attachments).sort()).toEqual([...AWKWARD].sort())
    for (const name of AWKWARD) {
      expect(await (await db.getAttachment('a/b', name)).text()).toBe(name)
      await db.removeAttachment('a/b', name)
    }
    expect(await db.getAttachment('a/b', 'a+b c')).toBeUndefined()
    expect(await db.getAttachment('a/b', '.')).toBeUndefined()
    expect(await failure(db.removeAttachment('a/b', 'x'))).toMatchObject({ code: 'not_found' })
    expect(await db.get('a/b')).toMatchObject({ kept: true })
  })

  test('every kind of content arrives byte for byte', async () => {
    const { db } = await open(server)
    const bytes = randomBytes(200_000)
    const kinds = {
      bytes,
      blob: new Blob([bytes]),
      web: new Blob([bytes]).stream(),
      node: Readable.from([bytes.subarray(0, 7), bytes.subarray(7)]),
    }
    for (const [name, content] of Object.entries(kinds)) {
      await db.putAttachment('a', name, content, { type: 'image/png' })
      const response = await db.getAttachment('a', name)
      expect(response.headers.get('content-type')).toBe('image/png')
      expect(bytes.equals(Buffer.from(await response.arrayBuffer())), name).toBe(true)
    }
    const part = await db.getAttachment('a', 'web', { range: [2, 5] })
    const expected = server === EXPRESS ? [200, bytes.length] : [206, 4]
    expect([part.status, (await part.blob()).size]).toEqual(expected)
    const stale = db.putAttachment('a', 'late', Readable.from(['x']), {
      rev: (await db.revisions('a'))[1].rev,
    })
    expect(await failure(stale)).toMatchObject({ code: 'conflict' })
  })
})
