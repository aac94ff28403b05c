import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { BACKENDS, diskOf, list, revision, start } from '../gateway.fixture.js'

const mango = JSON.parse(readFileSync('fixtures/couchdb/mango.json', 'utf8'))
const idsOf = ({ docs }) => docs.map(({ _id }) => _id)

it('finds what CouchDB finds, but that a pattern counts characters', async () => {
  const { admin } = await start(undefined, { rules: null })
  await admin.ok('POST', '/db/_bulk_docs', { docs: mango.docs })
  for (const { selector, status, ids } of mango.cases) {
    const label = JSON.stringify(selector)
    if (label.includes('^.{')) continue
    const answer = await admin.call('POST', '/db/_find', { selector, limit: 1000 })
    expect.soft(answer.status, label).toBe(status === 500 ? 400 : status)
    if (answer.status === 200) expect.soft(idsOf(answer.body), label).toEqual(ids)
  }
})

describe.each(BACKENDS)('on %s', (kind) => {
  it.each([
    [undefined, 'abcdefg'],
    [['n'], 'adgbecf'],
    [[{ n: 'desc' }], 'fcebgda'],
  ])('pages with bookmarks through what the user may read, sorted by %j', async (sort, order) => {
    const { admin, bo } = await start(diskOf(kind))
    await admin.save(list('A', 'bo'))
    for (const [index, id] of [...'abcdefg'].entries()) {
      const n = index % 3
      await admin.push(
        revision(id, 'a', { list: 'A', n }),
        revision(`${id}!`, 'a', { list: 'Z', n }),
      )
    }
    const query = { selector: { n: { $gte: 0 } }, sort, fields: ['_id'], use_index: 'any' }
    const pages = []
    for (let bookmark; pages.at(-1) !== '';) {
      const page = await bo.ok('POST', '/db/_find', { ...query, limit: 3, bookmark })
      pages.push(idsOf(page).join(''))
      bookmark = page.bookmark
    }
    expect(pages).toEqual([...order.match(/.{1,3}/g), ''])
    const { docs } = await bo.ok('POST', '/db/_find', { ...query, skip: 5, limit: 1 })
    expect(docs).toEqual([{ _id: order[5] }])
  })
})

it('answers a pattern that would make a backtracking engine run for years', async () => {
  const { ana } = await start(undefined, { rules: null })
  await ana.save({ _id: 'x', text: `${'a'.repeat(100)}!` })
  const selector = { text: { $regex: '^(a+)+$' } }
  expect((await ana.ok('POST', '/db/_find', { selector })).docs).toEqual([])
  expect((await ana.pull({ filter: { selector } })).docs).toEqual([])
  const { body } = await ana.call('POST', '/db/_find', { selector: { text: { $regex: '(?=a)' } } })
  expect(body.reason).toContain('without lookaround')
})

it('lists and finds past the ids that it reads at once, and newest first', async () => {
  const { admin } = await start(diskOf('sqlite'), { rules: null })
  const ids = Array.from({ length: 10_050 }, (_, n) => String(n).padStart(5, '0'))
  await admin.push(...ids.map((id) => revision(id, 'a', { id })))
  const listed = async (path, member) => (await admin.ok('GET', path))[member].map(({ id }) => id)
  expect(await listed('/db/_all_docs?skip=1', 'rows')).toEqual(ids.slice(1))
  expect(await listed('/db/_all_docs?descending=true', 'rows')).toEqual(ids.toReversed())
  expect(await listed('/db/_changes?descending=true', 'results')).toEqual(ids.toReversed())
  expect(idsOf(await admin.ok('POST', '/db/_find', { selector: { id: '10049' } }))).toEqual([
    '10049',
  ])
})
