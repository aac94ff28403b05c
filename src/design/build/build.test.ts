import { createContext, runInContext } from 'node:vm'
import { parse } from 'acorn'
import { createDatabase } from 'pouchline'
import { compile, defineDesign, ownerOnly, requiredFields } from 'pouchline/design'
import { unchangingFields } from 'pouchline/design'
import { expect, it } from 'vitest'
import { formatPath } from '../../model/json.js'

/** What SpiderMonkey 1.8.5 lacks. */
const MODERN = `Symbol Map Set WeakMap Reflect Promise Array.from Object.assign Object.entries
  Object.getOwnPropertySymbols Object.getOwnPropertyDescriptors Array.prototype.includes`

/** Loads a source as an old engine would: ES5 syntax, and ES5's library. */
function inOldEngine(source, globals = {}) {
  const { body } = parse(`(${source})`, { ecmaVersion: 5 })
  expect(body).toMatchObject([{ expression: { type: 'FunctionExpression', id: null } }])
  const context = createContext(globals)
  for (const name of MODERN.split(/\s+/)) runInContext(`delete this.${name}`, context)
  return runInContext(`(${source})`, context)
}

async function mapSource(map, shared?) {
  return (await compile(defineDesign({ name: 'app', views: { v: { map } }, shared }))).views.v.map
}

async function rowsOf(map, doc, shared?) {
  const rows = []
  inOldEngine(await mapSource(map, shared), { emit: (...row) => rows.push(row) })(doc)
  return JSON.parse(JSON.stringify(rows))
}

/** A function with exactly this text, which the test runner's own compiler has not seen. */
const written = (text) => runInContext(`(${text})`, createContext())

it('stores a plain map as one would write it for CouchDB', async () => {
  const { map } = written(`{ map(doc, emit) { /* why */ if (doc.type === 'todo') emit(doc.at) } }`)
  expect(await mapSource(map)).toBe('function (doc) {\n  if (doc.type === "todo") emit(doc.at);\n}')
})

it('turns modern syntax into what an ES5 engine runs', async () => {
  const map = ({ tags = [], meta, ...rest }, out) => {
    class Pair {
      first = 2 ** 3
    }
    const later = []
    for (const tag of [...tags, 'all']) later.push(() => `${tag}\u2028${meta?.by ?? 'nobody'}`)
    later.forEach((name) => out(name(), { ...rest, [new Pair().first]: 1_000 }))
  }
  expect(await rowsOf(map, { tags: ['é'], n: 1 })).toEqual([
    ['é\u2028nobody', { n: 1, 8: 1000 }],
    ['all\u2028nobody', { n: 1, 8: 1000 }],
  ])
})

it('keeps a function that calls itself by name', async () => {
  const map = function walk(node, emit) {
    emit(node.name)
    node.children?.forEach((child) => walk(child, emit))
  }
  expect(await rowsOf(map, { name: 'a', children: [{ name: 'b' }] })).toEqual([['a'], ['b']])
})

const limit = 3

it.each([
  ['uses "limit", which is outside', (doc, emit) => doc.n < limit && emit(doc.n)],
  ['uses "formatPath", which is outside', (doc, emit) => emit(formatPath(doc.path))],
  ['uses "total"', written('function (doc) { total = doc.n }')],
  ['uses "inner"', written('function () { { let inner } emit(inner) }')],
  ['uses "getRow"', written('() => getRow()')],
  [/"console".*CouchDB does not have it/, (doc) => console.log(doc)],
  [/"__spreadValues".*target to ES2022/, written('(doc) => emit(__spreadValues({}, doc))')],
  ['uses "async"', async () => undefined],
  ['is a generator', written('function* () {}')],
  ['has no source', ((doc) => doc).bind(null)],
  ['must be a function', undefined],
])('refuses a map that %s', async (words, map) => {
  const error = await mapSource(map).catch((thrown) => thrown)
  expect(error).toMatchObject({ code: 'invalid_value', path: '_design/app: views.v.map' })
  expect(error.message).toMatch(words)
})

it('copies in the shared values that a function uses, and no others', async () => {
  const rules = { gap: /\s+/g, join: (words) => words.slice(0, limit).join('-') }
  const slug = (text) => rules.join(text.split(rules.gap))
  const map = (doc, emit) => emit(slug(doc.title), formatPath(['a', 0]))
  const shared = { slug, rules, limit, formatPath }
  expect(await rowsOf(map, { title: 'a b  c d' }, shared)).toEqual([['a-b-c', 'a[0]']])
  expect(await mapSource(map, { ...shared, unused: 1 })).toBe(await mapSource(map, shared))
  await expect(mapSource(map, { slug, rules })).rejects.toThrow('shared.rules.join uses "limit"')
  await expect(mapSource(map, { ...shared, limit: new Date() })).rejects.toThrow(
    'shared.limit cannot be stored',
  )
})

it.each([
  ['tsx', `(doc,emit)=>{const key=__name(d=>(0,import_text.slug)(d.t),"key");emit(key(doc))}`],
  ['tsc', `(doc, emit) => { const key = (d) => (0, text_1.slug)(d.t); emit(key(doc)); }`],
  ['Babel', `(doc, emit) => { const key = d => (0, _text.slug)(d.t); emit(key(doc)); }`],
  [
    'webpack',
    `(doc, emit) => { const key = d => (0,_text__WEBPACK_IMPORTED_MODULE_0__.slug)(d.t); emit(key(doc)) }`,
  ],
  [
    'Istanbul',
    `(doc, emit) => { cov_1x().f[0]++; const key = (cov_1x().s[1]++, d => slug(d.t)); cov_1x().s[2]++; emit(key(doc)) }`,
  ],
])('stores the same source after %s, so that no index is rebuilt', async (_tool, text) => {
  const shared = { slug: (title) => title }
  const plain = written('(doc, emit) => { const key = (d) => slug(d.t); emit(key(doc)) }')
  expect(await mapSource(written(text), shared)).toBe(await mapSource(plain, shared))
})

it('makes validators that an ES5 engine runs', async () => {
  const validate = [ownerOnly(), requiredFields('a.b'), unchangingFields('a')]
  const check = inOldEngine(
    (await compile(defineDesign({ name: 'v', validate }))).validate_doc_update,
  )
  const [doc, ana] = [
    { owner: 'ana', a: { b: 1 } },
    { name: 'ana', roles: [] },
  ]
  expect(check(doc, doc, ana, {})).toBeUndefined()
  expect(() => check({ ...doc, a: { b: 2 } }, doc, ana, {})).toThrow(
    expect.objectContaining({ forbidden: 'The field "a" cannot be changed.' }),
  )
})

it('gives a device the same rows from the functions and from the stored view', async () => {
  const byTag = { map: ({ tags }, emit) => tags?.forEach((tag) => emit(tag, limit)) }
  const db = createDatabase({ name: 'design', storage: 'memory' })
  await db.put(await compile(defineDesign({ name: 'app', views: { byTag }, shared: { limit } })))
  await db.put({ _id: 'a', tags: ['x'] })
  for (const view of [byTag, 'app/byTag']) {
    expect((await db.view(view).ready).rows).toEqual([{ id: 'a', key: 'x', value: 3 }])
  }
  await db.destroy()
})

it('names a mistake in the design itself', async () => {
  expect(() => defineDesign({ name: 'a', view: {} })).toThrow('"design.view" is not one of')
  expect(() => defineDesign({ name: 'a', views: { v: { mapp() {} } } })).toThrow('views.v.mapp')
  expect(() => defineDesign({ views: {} })).toThrow('design.name')
  await expect(mapSource('function (doc) {\n emit(]\n}')).rejects.toThrow('line 2 of views.v.map')
  const twice = defineDesign({ name: 'a', shows: { s: () => '' }, modules: { 'shows/s': '' } })
  await expect(compile(twice)).rejects.toThrow('defines shows.s twice')
})
