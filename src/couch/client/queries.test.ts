import { describe, expect, test } from 'vitest'
import { AWKWARD, EXPRESS, failure, GATEWAY, idsOf, open, SERVERS } from './client.fixture.js'

const DOCS = ['a', 'B', 'c', 'd/e', 'f+g', 'h', '..', 'é', 'j'].map((_id, n) => ({
  _id,
  n,
  odd: n % 2,
  tags: [['x'], ['x', 'x', 'x', 'x', 'x', 'y'], [null, 'x', 'z &+']][n % 3],
}))

const DESIGN = {
  _id: '_design/app',
  views: {
    tags: {
      map: 'function (doc) { doc.tags.forEach(function (tag) { emit(tag, 1) }) }',
      reduce: '_sum',
    },
    'by/pair +': {
      map: 'function (doc) { emit([doc.n % 5, doc.odd], doc.n); emit([doc.n % 2], 1) }',
      reduce: '_sum',
    },
    odd: { map: 'function (doc) { if (doc.odd) emit(doc.n) }' },
  },
  filters: { named: 'function (doc, req) { return doc._id === req.query.name }' },
  shows: { 'a b': 'function (doc, req) { return (doc ? doc._id : "none") + " " + req.query.say }' },
  lists: {
    ids: 'function (head, req) { var row; send(req.query.say); while ((row = getRow())) send(" " + row.id) }',
  },
  updates: {
    note: `function (doc, req) {
      doc = doc || { _id: req.id || 'made' }
      doc.note = req.form.note || JSON.parse(req.body).note
      return [doc, 'noted ' + req.query.say]
    }`,
  },
}

async function filled(server, docs = DOCS) {
  const opened = await open(server)
  await opened.db.bulkDocs(docs)
  return opened
}

/** Pages must add up to the answer to one request, and stay small. */
async function expectPaged(listing, whole, most) {
  const pages = []
  for await (const { rows } of listing.pages()) pages.push(rows)
  expect(pages.flat()).toEqual(whole)
  expect(Math.max(0, ...pages.map((rows) => rows.length))).toBeLessThanOrEqual(most)
}

describe.each(SERVERS)('on $name', (server) => {
  test('_all_docs is paged by id', async () => {
    const { db } = await filled(server)
    const queries = [
      {},
      { descending: true, skip: 1, limit: 5, include_docs: true },
      { startkey: 'c', endkey: 'j', inclusive_end: false },
      { descending: true, startkey: 'f+g', endkey: 'B' },
      { skip: 20 },
      { limit: 0 },
      { keys: ['h', 'none', 'a', 'h', '..'], skip: 1, limit: 3 },
      { keys: ['h', 'c', 'a'], descending: true, include_docs: true },
    ]
    for (const body of queries) {
      const { rows } = await db.request('_all_docs', { body })
      await expectPaged(db.allDocs({ ...body, pageSize: 2 }), rows, 2)
    }
  })

  test('a loop may delete what it reads, and fetches no more than it needs', async () => {
    const { db, rival, requests } = await filled(server)
    const before = requests.length
    for await (const { id } of db.allDocs({ pageSize: 2 })) if (id) break
    expect(requests.length - before).toBe(1)
    for await (const { id, value } of db.allDocs({ pageSize: 2 })) await rival.remove(id, value)
    expect(await db.info()).toMatchObject({ doc_count: 0 })
  })

  test('Mango queries are paged, with an index and without', async () => {
    const { db } = await filled(server)
    const many = Array.from({ length: 30 }, (_, n) => ({ _id: `many${n}`, many: true }))
    await db.bulkDocs(many)
    expect(await idsOf(db.find({ selector: { many: true } }))).toHaveLength(30)
    const index = { fields: ['odd'], ddoc: 'by odd', name: 'odd +' }
    expect(await db.createIndex(index)).toMatchObject({ result: 'created' })
    expect(await db.createIndex(index)).toMatchObject({ result: 'exists' })
    const selector = { odd: { $gte: 0 } }
    const queries = [
      { selector: { n: { $gt: 1 } }, limit: 100 },
      { selector, sort: ['odd'], skip: 1, limit: 5, fields: ['n'] },
      { selector, sort: [{ odd: 'desc' }], limit: 100 },
    ]
    for (const body of queries) {
      const { docs } = await db.request('_find', { body })
      expect(docs.length).toBeGreaterThan(4)
      await expectPaged(db.find({ ...body, pageSize: 2 }), docs, 2)
    }
    if (server !== GATEWAY)
      expect((await db.explain({ selector, sort: ['odd'] })).index).toHaveProperty('name')
    expect((await db.indexes()).map(({ name }) => name)).toEqual(['_all_docs', 'odd +'])
    await db.removeIndex('by odd', 'odd +')
    expect(await db.indexes()).toHaveLength(1)
  })

  test('changes are paged, and go on from a sequence', async () => {
    const { db } = await filled(server)
    expect((await idsOf(db.changes({ pageSize: 2 }))).sort()).toEqual(
      DOCS.map(({ _id }) => _id).sort(),
    )
    expect(await idsOf(db.changes({ pageSize: 2, limit: 5 }))).toHaveLength(5)
    expect(await idsOf(db.changes({ pageSize: 2, limit: 5, descending: true }))).toHaveLength(5)
    let since
    for await (const page of db.changes({ pageSize: 4 }).pages()) since = page.last_seq
    await db.remove('c')
    expect(await db.changes({ since }).toArray()).toMatchObject([{ id: 'c', deleted: true }])
    // express-pouchdb reads no selector from a request's body.
    if (server === EXPRESS) return
    const odd = await idsOf(db.changes({ selector: { odd: 1 }, pageSize: 2 }))
    expect(odd.filter((id) => id !== 'c').sort()).toEqual(['B', 'd/e', 'h', 'é'])
  })

  test('a live feed outlasts a broken connection, and ends on its signal', async () => {
    let broken = false
    const flaky = (url, init) =>
      url.includes('longpoll') && !broken && (broken = true)
        ? Promise.reject(new TypeError('reset'))
        : fetch(url, init)
    const { db, rival } = await open(server, { fetch: flaky })
    await db.put({ _id: 'before' })
    const stop = new AbortController()
    const pages = db
      .changes({ since: 'now', live: true, include_docs: true, signal: stop.signal })
      .pages()
    expect((await pages.next()).value.rows).toEqual([])
    for (const _id of ['first', 'second']) {
      const next = pages.next()
      await rival.put({ _id })
      expect((await next).value.rows).toMatchObject([{ doc: { _id } }])
    }
    const waiting = failure(pages.next())
    stop.abort()
    expect([(await waiting).name, broken]).toEqual(['AbortError', true])
  })
})

describe.each(SERVERS)('stored functions on $name', (server) => {
  const withDesign = () => filled(server, [...DOCS, DESIGN])

  test.each([
    ['tags', { reduce: false }],
    ['tags', { reduce: false, descending: true, skip: 2, limit: 17, include_docs: true }],
    ['tags', { reduce: false, key: 'x', skip: 3 }],
    ['tags', { reduce: false, startkey: 'x', endkey: 'z &+', inclusive_end: false }],
    ['tags', { reduce: false, keys: ['y', 'none', 'x', null], skip: 2, limit: 24 }],
    ['tags', {}],
    ['tags', { group: true }],
    ['tags', { group: true, keys: ['y', 'none', 'x'] }],
    ['by/pair +', { group: true, skip: 1, limit: 7 }],
    ['by/pair +', { group_level: 1 }],
    ['by/pair +', { group_level: 1, descending: true }],
    ['by/pair +', { group_level: 1, descending: true, startkey: [3, 0], endkey: [1, 1] }],
  ])('the pages of %s with %j make the whole answer', async (view, body) => {
    const { db } = await withDesign()
    const name = server === EXPRESS ? view.replace('/', '') : view
    await db.update('_design/app', ({ views }) => void (views[name] = views[view]))
    const { rows } = await db.request(`_design/app/_view/${encodeURIComponent(name)}`, { body })
    expect(rows).not.toEqual([])
    await expectPaged(db.view(`app/${name}`, { ...body, pageSize: 1 }), rows, 8)
    await expectPaged(db.view(['app', name], { ...body, pageSize: 6 }), rows, 6)
  })

  test('keys give their rows in turn, also repeated or descending', async () => {
    const { db } = await withDesign()
    expect(await idsOf(db.view('app/odd', { keys: [3, 1, 3, 5] }))).toEqual([
      'd/e',
      'B',
      'd/e',
      'h',
    ])
    expect(await idsOf(db.view('app/odd', { keys: [3, 1, 5], descending: true }))).toEqual([
      'h',
      'B',
      'd/e',
    ])
    const ungrouped = db.view('app/tags', { keys: ['x', 'y'], descending: true })
    expect(await failure(ungrouped.toArray())).toMatchObject({ code: 'invalid_query' })
    expect(
      await idsOf(db.view('app/odd', { endkey: 'long'.repeat(5000), pageSize: 3 })),
    ).toHaveLength(4)
  })

  test('changes pass a stored filter or a view', async () => {
    const { db } = await withDesign()
    expect(await idsOf(db.changes({ filter: 'app/named', params: { name: 'f+g' } }))).toEqual([
      'f+g',
    ])
    expect((await idsOf(db.changes({ view: 'app/odd', pageSize: 3 }))).sort()).toEqual([
      'B',
      'd/e',
      'h',
      'é',
    ])
  })

  test('shows, lists and update handlers get what they are sent', async () => {
    const { db } = await withDesign()
    const query = { say: 'a+b & é' }
    const text = async (call) => (await call).text()
    // express-pouchdb does not decode the path of a call.
    const ids = server === EXPRESS ? ['plain'] : AWKWARD.filter((id) => !/^\.+$/.test(id))
    const show = server === EXPRESS ? 'app/plain' : 'app/a b'
    await db.update('_design/app', ({ shows }) => void (shows.plain = shows['a b']))
    for (const id of ids) {
      expect(await text(db.callUpdate('app/note', id, { form: { note: '1+1 é' }, query }))).toBe(
        'noted a+b & é',
      )
      expect(await db.get(id)).toMatchObject({ note: '1+1 é' })
      expect(await text(db.callShow(show, id, { query }))).toBe(`${id} a+b & é`)
    }
    await text(db.callUpdate('app/note', undefined, { body: { note: 'JSON' } }))
    expect(await db.get('made')).toMatchObject({ note: 'JSON' })
    expect(await text(db.callShow(show, undefined, { query }))).toBe('none a+b & é')
    expect(await failure(db.callShow('app/absent'))).toMatchObject({ code: 'not_found' })
    // Its lists answer with both a length and chunks, which Node's fetch refuses.
    if (server === EXPRESS) return
    expect(await text(db.callList('app/ids', 'app/odd', { startkey: 3, limit: 2, query }))).toBe(
      'a+b & é d/e h',
    )
    await db.put({ _id: '_design/other', views: DESIGN.views })
    expect(await text(db.callList('app/ids', 'other/odd', { keys: [5, 1], query }))).toBe(
      'a+b & é h B',
    )
  })
})
