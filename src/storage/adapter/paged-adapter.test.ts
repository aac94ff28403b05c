import { expect, test, vi } from 'vitest'
import { memoryStorage } from '../open-replica.js'
import { pouchOver } from '../pouch-over.js'
import { note, pouch, revision, Stock } from '../pouch.fixture.js'
import { accept, edit, open, seeded } from '../replica.fixture.js'

const IDS = ['a', 'b', 'c', 'D', '_design/x']

/** An answer without what PouchDB leaves open: the order of leaves, and the wording of reasons. */
function comparable(value, key) {
  if (value instanceof Error) return { status: value.status, name: value.name }
  if (Array.isArray(value)) {
    const items = value.map((item) => comparable(item))
    const unordered = ['changes', '_conflicts', 'missing', 'leaves'].includes(key)
    return unordered ? items.sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1)) : items
  }
  if (typeof value !== 'object' || value === null) return value
  return Object.fromEntries(
    Object.entries(value).map(([name, part]) => [name, comparable(part, name)]),
  )
}

const sortKey = (item) => item.ok?._rev ?? item.rev ?? item

function operation(random, revs, step) {
  const id = random.pick(IDS)
  const rev = random.pick([undefined, ...revs[id].slice(-3)])
  const named = rev ? { _id: id, _rev: rev } : { _id: id }
  const flags = (...names) =>
    Object.fromEntries(names.filter(() => random(2)).map((name) => [name, true]))
  const include = flags('include_docs', 'conflicts', 'attachments', 'descending')
  const [startkey, endkey, limit, skip, since] = [
    random.pick(IDS),
    random.pick(IDS),
    random(4),
    random(2),
    random(step),
  ]
  const [generation, parent] = rev ? rev.split('-') : [0]
  const branch = revision(id, +generation + 1, [`f${step}`, parent].filter(Boolean), {
    step,
    ...flags('_deleted'),
  })
  const end = { inclusive_end: random(2) === 0 }
  return random.pick([
    (db) => db.put({ ...named, step }),
    (db) => db.put({ ...named, step }),
    (db) => db.put({ ...named, _attachments: note(`n${step}`) }),
    (db) => db.remove(id, rev ?? '1-x'),
    (db) =>
      db.bulkDocs([
        { ...named, n: step },
        { _id: IDS.at(IDS.indexOf(id) - 1), step },
      ]),
    (db) => db.bulkDocs([branch], { new_edits: false }).then(() => ({ id, rev: branch._rev })),
    (db) => db.get(id, { conflicts: true, revs: true, attachments: true }),
    (db) => db.get(id, { rev, revs_info: true }),
    (db) => db.get(id, { open_revs: 'all', revs: true }).then((leaves) => ({ leaves })),
    (db) => db.getAttachment(id, 'note.txt').then(String),
    (db) => db.revsDiff({ [id]: [...revs[id].slice(-4), '9-z'] }),
    (db) => db.allDocs({ ...include, ...end, startkey, endkey }),
    (db) => db.allDocs({ ...include, limit, skip }),
    (db) => db.allDocs({ keys: [id, 'none', startkey], include_docs: true }),
    (db) => db.changes({ ...include, descending: false, since, style: 'all_docs' }),
    (db) => db.changes({ ...include, limit: limit + 1 }),
    (db) => db.info().then(({ doc_count, update_seq }) => ({ doc_count, update_seq })),
    (db) => db.put({ _id: '_local/a', step, ...(skip && { _rev: `0-${limit}` }) }),
    (db) => db.get('_local/a').then((doc) => (limit ? doc : db.remove(doc))),
    (db) => (limit ? db.get(id) : db.compact()),
  ])
}

test.each([1, 2, 3, 4, 5, 6, 7, 8])('answers as the memory adapter does, seed %i', async (seed) => {
  const random = seeded(seed)
  const [ours, theirs] = [pouch('paged'), pouch('memory')]
  const revs = Object.fromEntries(IDS.map((id) => [id, []]))
  for (let step = 1; step <= 250; step++) {
    const run = operation(random, revs, step)
    const expected = await run(theirs).catch((error) => error)
    const actual = await run(ours).catch((error) => error)
    expect(comparable(actual), `${step}: ${run}`).toEqual(comparable(expected))
    for (const each of [expected].flat()) if (each.rev) revs[each.id]?.push(each.rev)
  }
})

test('stock replication carries conflicts and attachments both ways', async () => {
  const [first, ours, last] = [pouch('memory'), pouch('paged'), pouch('memory')]
  const docs = [
    revision('a', 2, ['x', 'r'], { _attachments: note('hi') }),
    revision('a', 2, ['b', 'r']),
  ]
  await first.bulkDocs(docs, { new_edits: false })
  await first.replicate.to(ours)
  const live = ours.replicate.to(last, { live: true })
  await ours.put({ _id: 'b' })
  await vi.waitFor(() => last.get('b'))
  live.cancel()
  expect(await last.get('a', { conflicts: true })).toMatchObject({
    _rev: '2-x',
    _conflicts: ['2-b'],
  })
  expect(String(await last.getAttachment('a', 'note.txt'))).toBe('hi')
})

test('stock views and pouchdb-find follow edits and purges', async () => {
  const db = pouch('paged')
  const map = 'function (doc) { emit(doc.n) }'
  await db.put({ _id: '_design/d', views: { v: { map, reduce: '_count' } } })
  const saved = await db.bulkDocs([3, 1, 2].map((n) => ({ _id: `d${n}`, n })))
  await db.createIndex({ index: { fields: ['n'] } })
  const found = async () =>
    (await db.find({ selector: { n: { $gt: 1 } }, sort: ['n'] })).docs.map((doc) => doc.n)
  expect([await found(), (await db.query('d/v')).rows[0].value]).toEqual([[2, 3], 3])
  await db.purge('d3', saved[0].rev)
  await db.purge('d1', saved[1].rev)
  expect([await found(), (await db.query('d/v')).rows[0].value]).toEqual([[2], 1])
})

test('purge removes one branch, and only a leaf', async () => {
  const db = pouch('paged')
  await db.bulkDocs([revision('a', 3, ['z', 'y', 'r']), revision('a', 2, ['b', 'r'])], {
    new_edits: false,
  })
  await expect(db.purge('a', '2-y')).rejects.toThrow('not a leaf')
  expect(await db.purge('a', '3-z')).toMatchObject({ deletedRevs: ['3-z', '2-y'] })
  expect((await db.get('a'))._rev).toBe('2-b')
  expect(await db.purge('a', '2-b')).toMatchObject({ documentWasRemovedCompletely: true })
  expect((await db.changes()).results).toEqual([])
})

test('revs_limit shortens the path, and data lasts until it is destroyed', async () => {
  const db = pouch('paged', { revs_limit: 2 })
  let saved = await db.put({ _id: 'a' })
  for (let n = 0; n < 4; n++) saved = await db.put({ _id: 'a', _rev: saved.rev, n })
  await db.close()
  const again = new Stock(db.name, { adapter: 'paged' })
  expect((await again.get('a', { revs: true }))._revisions).toMatchObject({
    start: 5,
    ids: { length: 2 },
  })
  await again.destroy()
  expect((await new Stock(db.name, { adapter: 'paged' }).info()).doc_count).toBe(0)
})

test('an instance over a replica shares its documents, and forgets evicted ones', async () => {
  const opening = open(memoryStorage())
  const db = pouchOver('over', opening)
  const { rev } = await db.put({
    _id: '_design/d',
    views: { v: { map: 'function (d) { emit(d._id) }' } },
  })
  const replica = await opening
  expect(replica.entries.get('_design/d').unsent[0].body._rev).toBe(rev)
  await replica.write((tx) => [
    edit(tx, 'a', {}),
    accept(tx, 'a'),
    edit(tx, 'a', { n: 1 }),
    edit(tx, 'b', {}),
  ])
  const keys = async () => (await db.query('d/v')).rows.map((row) => row.key)
  expect(await keys()).toEqual(['a', 'b'])
  await replica.write((tx) => tx.purge('b'))
  expect(await keys()).toEqual(['a'])
  await db.compact()
  expect(replica.entries.get('a')).toMatchObject({ past: [], unsent: [{ base: { _id: 'a' } }] })
  const copy = pouch('memory')
  await db.replicate.to(copy)
  expect((await copy.get('a')).n).toBe(1)
  await db.close()
  expect(await replica.write(() => 'open')).toBe('open')
  expect('self' in globalThis).toBe(false)
})

test('an attachment named like an inherited property is missing, and no sign of damage', async () => {
  const db = pouch('paged')
  await db.putAttachment('a', 'note', 'aGk=', 'text/plain')
  await expect(db.getAttachment('a', 'constructor')).rejects.toMatchObject({ status: 404 })
})
