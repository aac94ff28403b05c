import PouchDB from 'pouchdb-node'
import memory from 'pouchdb-adapter-memory'
import { createTestServer } from 'pouchline/testing'
import { describe, expect, it, onTestFinished } from 'vitest'
import { diskOf, idsOf, list, revision, start } from '../gateway.fixture.js'

const app = (fields) => ({ _id: '_design/app', ...fields })
const titled = app({
  validate_doc_update: `function (doc, old, user) {
    if (old && old.locked) throw { forbidden: 'Locked for ' + user.name }
    if (doc.loop) for (;;) {}
    if (!doc._deleted && !doc.title) throw { forbidden: 'A title is required.' }
  }`,
})
const coloured = (test = 'doc.colour === req.query.colour') =>
  app({ filters: { colour: `function (doc, req) { return ${test} }` } })

async function serve(design) {
  const server = await createTestServer({ onError() {} })
  onTestFinished(() => server.close())
  const save = async (doc) => {
    const { _rev } = await server.admin('GET', `/test/${doc._id}`).catch(() => ({}))
    await server.admin('PUT', `/test/${doc._id}`, { ...doc, _rev })
  }
  await save(design)
  return { server, save }
}

describe('validate_doc_update', () => {
  it('rolls one edit of a batch back, and gives db.rejections its reason', async () => {
    const { server } = await serve(titled)
    const db = server.device('ana')
    await db.batch(() => ['a', '', 'c'].map((title, at) => db.put({ _id: `d${at}`, title })))
    await db.sync.settled()
    expect((await db.rejections.ready).items).toMatchObject([
      { id: 'd1', reason: 'A title is required.' },
    ])
    expect((await server.docs()).map((doc) => doc._id)).toEqual(['_design/app', 'd0', 'd2'])
  })

  it('applies after the rules, and a refused list grants nothing to the rest of its batch', async () => {
    const { admin, ana } = await start()
    await admin.save(titled)
    const item = revision('item', 'a', { list: 'l', title: 'Milk' })
    expect(await ana.push(revision('l', 'a', list('l', 'ana')), item)).toMatchObject([
      { index: 0, error: 'forbidden', reason: 'A title is required.' },
      { index: 1, error: 'forbidden', reason: 'Not a member' },
    ])
  })

  it('judges a delete, a rival branch and an admin against the stored winner', async () => {
    const { admin, eve } = await start(undefined, { rules: null })
    await admin.save(titled)
    await admin.push(revision('x', 'a', { title: 'Mine', locked: true }))
    const docs = [revision('x', 'ab', { _deleted: true }), revision('x', 'wxyz', { title: 'Ours' })]
    for (const [name, client] of Object.entries({ admin, eve })) {
      const refused = await client.ok('POST', '/db/_bulk_docs', { new_edits: false, docs })
      expect(refused.map(({ reason }) => reason)).toEqual(Array(2).fill(`Locked for ${name}`))
    }
    await admin.save({ _id: '_design/app', _deleted: true })
    expect(await eve.push(docs[0])).toEqual([])
  })

  it('serves a validated write while a call loops, then refuses that document alone', async () => {
    async function overtakes(functionMilliseconds) {
      const limits = { functionMilliseconds }
      const { admin, ana, bo } = await start(undefined, { rules: null, limits })
      await admin.save(titled)
      let isOver = false
      const looping = ana
        .push(revision('loop', 'a', { loop: true }), revision('next', 'a', { title: 'Next' }))
        .finally(() => (isOver = true))
      for (const _id of ['a', 'b', 'c']) await bo.save({ _id, title: 'Meanwhile' })
      const wasFirst = !isOver
      const reason = expect.stringContaining(`ran for ${functionMilliseconds} ms`)
      expect(await looping).toEqual([{ index: 0, error: 'forbidden', reason }])
      return wasFirst
    }
    // A loaded machine needs longer to start a thread. A blocked gateway fails at any length.
    expect((await overtakes(1500)) || (await overtakes(12_000))).toBe(true)
  }, 60_000)
})

describe('a stored filter', () => {
  const idsOn = (db) => async () => (await db.bulk().ready).docs.map((doc) => doc._id)

  it('follows edits, deletes, setFilter and its own source on a device', async () => {
    const { server, save } = await serve(coloured())
    const colours = { a: 'red', b: 'red', c: 'red', d: 'blue' }
    for (const [_id, colour] of Object.entries(colours)) await save({ _id, colour })
    const db = server.device('ana', { remote: { filter: 'app/colour', params: { colour: 'red' } } })
    await expect.poll(idsOn(db)).toEqual(['a', 'b', 'c'])
    await save({ _id: 'a', colour: 'blue' })
    await save({ _id: 'b', _deleted: true })
    await expect.poll(idsOn(db)).toEqual(['c'])
    db.sync.setFilter({ filter: 'app/colour', params: { colour: 'blue' } })
    await expect.poll(idsOn(db)).toEqual(['a', 'd'])
    await save(coloured('doc.colour !== req.query.colour'))
    await expect.poll(idsOn(db)).toEqual(['c'])
    expect(await server.docs()).toHaveLength(4)
  })

  it('evicts nothing while it is missing or throws, and names the cause', async () => {
    const { server, save } = await serve(coloured('true'))
    await save({ _id: 'a' })
    const db = server.device('ana', { remote: { filter: 'app/colour' } })
    await db.sync.settled()
    const cause = () => db.sync.status.value.error?.message
    await save(app({}))
    await expect.poll(cause).toContain('has no stored filter "colour"')
    await save(coloured('doc.no.such'))
    await expect.poll(cause).toContain('filters.colour in _design/app threw TypeError')
    expect(await idsOn(db)()).toEqual(['a'])
    await save(coloured('false'))
    await expect.poll(idsOn(db)).toEqual([])
  })

  it('sends nothing again when its design document changes elsewhere, or its parameters widen', async () => {
    const { admin, ana } = await start(undefined, { rules: null })
    const design = coloured('doc.n <= req.query.most')
    await admin.save(design, { _id: 'a', n: 1 }, { _id: 'b', n: 2 })
    const upTo = (most) => ({ filter: 'app/colour', params: { most } })
    const { cursor } = await ana.pull({ filter: upTo(1) })
    await admin.save({ ...design, shows: {} })
    expect(await ana.pull({ cursor, filter: upTo(1) })).not.toHaveProperty('recheck')
    expect(idsOf(await ana.pull({ cursor, filter: upTo(2) }))).toEqual(['b'])
  })

  it('serves a stock PouchDB, in batches and by a view', async () => {
    const { admin, gateway } = await start(undefined, { rules: null })
    const views = { blue: { map: 'function (doc) { if (doc.colour === "blue") emit(1) }' } }
    const docs = [...'abcdef'].map((_id, at) => ({ _id, colour: at % 2 ? 'red' : 'blue' }))
    await admin.save({ ...coloured(), views }, ...docs)
    const { port } = await gateway.listen({ port: 0 })
    const pulled = async (options) => {
      const local = new (PouchDB.plugin(memory))(crypto.randomUUID(), { adapter: 'memory' })
      await local.replicate.from(`http://ana:ana@127.0.0.1:${port}/db`, options)
      return (await local.allDocs()).rows.map(({ id }) => id).join('')
    }
    const red = { filter: 'app/colour', query_params: { colour: 'red' }, batch_size: 2 }
    expect(await pulled(red)).toBe('bdf')
    expect(await pulled({ filter: '_view', view: 'app/blue' })).toBe('ace')
  })
})

describe('pages', () => {
  const pages = app({
    shows: {
      page: `function () { return { body: '<p>', headers: { 'Set-Cookie': 'a=b', 'Content-Length': '1' } } }`,
      request: 'function (doc, req) { return { json: { ...req, count: req.info.doc_count } } }',
      away: `function () { throw { code: 303, headers: { Location: '/é' } } }`,
      split: `function () { return { headers: { 'X-A': 'a\\r\\nX-B: b' } } }`,
    },
    updates: {
      attach: `function (doc, req) {
        doc._attachments = doc._attachments || {}
        doc._attachments[req.query.name] = { content_type: 'text/plain', data: req.body }
        return [doc, { code: 204 }]
      }`,
    },
  })
  const path = '/db/_design/app'

  it.each([
    [undefined, 'sandbox', null],
    [true, null, 'a=b'],
  ])('with trustPages %s have the policy %s', async (trustPages, policy, cookie) => {
    const { admin } = await start(undefined, { databases: { db: { trustPages } } })
    await admin.save(pages)
    const { headers } = await admin.call('GET', `${path}/_show/page`)
    const names = ['content-security-policy', 'set-cookie', 'content-length']
    expect(names.map((name) => headers.get(name))).toEqual([policy, cookie, null])
  })

  it('never see credentials, may throw a redirect, and cannot split a header', async () => {
    const { admin } = await start(undefined, { onError() {} })
    await admin.save(pages)
    const cookie = 'AuthSession=token; theme=dark'
    const { body, text } = await admin.call('GET', `${path}/_show/request`, undefined, { cookie })
    expect(body).toMatchObject({ cookie: { theme: 'dark' }, count: 1 })
    expect(text).not.toMatch(/token|Basic/)
    const { status, headers } = await admin.call('GET', `${path}/_show/away`)
    expect([status, headers.get('location')]).toEqual([303, '/%C3%A9'])
    expect((await admin.call('GET', `${path}/_show/split`)).body.error).toBe('render_error')
  })

  it('add attachments through an update handler, and keep those that are there', async () => {
    const { admin, ana } = await start(diskOf('sqlite'), { rules: null })
    await admin.save(pages, { _id: 'a/é' })
    for (const name of ['one', 'two']) {
      await ana.ok('PUT', `${path}/_update/attach/a%2F%C3%A9?name=${name}`, btoa(name))
    }
    for (const name of ['one', 'two']) expect(await ana.ok('GET', `/db/a%2Fé/${name}`)).toBe(name)
  })
})
