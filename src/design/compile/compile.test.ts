import { readdirSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import fc from 'fast-check'
import { compile } from 'pouchline/design'
import { describe, expect, it } from 'vitest'
import { folderOf, writeFiles } from '../design.fixture.js'

const require = createRequire(import.meta.url)
const theirs = promisify(require('couchdb-compile'))

const APP = {
  _id: '_design/app\n',
  'views/by name/map.js': 'function (doc) {\n  emit(doc.name, "é")\n}\n',
  'views/by name/reduce': '_count\n',
  'views/lib/text.min.js': 'exports.a = 1\nexports.b = 2\n',
  'rewrites.json': '[\n  { "from": "/", "to": "index.html" }\n]\n',
}

describe('gives the same document as couchdb-compile', () => {
  const fixtures = join(dirname(require.resolve('couchdb-compile')), 'test/fixtures')
  const sources = ['', '_design', '_local'].flatMap((folder) =>
    readdirSync(join(fixtures, folder)).map((name) => join(folder, name)),
  )

  it.each(sources)('for its own sample %s', async (name) => {
    for (const index of [true, false]) {
      const source = join(fixtures, name)
      expect(await compile(source, { index })).toEqual(await theirs(source, { index }))
    }
  })

  it('for generated folders', async () => {
    const folder = fc.constantFrom(
      '',
      'lib/',
      'lib/é b/',
      '_attachments/',
      '_attachments/a.b/',
      '.git/',
    )
    const name = fc.constantFrom('x', 'y.min', 'Z z', '日本', '.hidden')
    const ending = fc.constantFrom('.js', '.json', '.html', '.css', '.png', '.woff2', '.zzz')
    const content = fc.jsonValue({ maxDepth: 2 }).map((value) => ` [${JSON.stringify(value)}]\n\n`)
    const files = fc.uniqueArray(fc.tuple(folder, name, ending, content), {
      selector: ([path, stem]) => path + stem,
    })
    const property = fc.asyncProperty(files, async (list) => {
      const named = list.map(([path, stem, end, text]) => [path + stem + end, text])
      const root = folderOf({ ...APP, ...Object.fromEntries(named) })
      expect(await compile(root)).toEqual(await theirs(root))
    })
    await fc.assert(property, { seed: 9, numRuns: 20 })
  })
})

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')

it.each([
  ['a byte-order mark', (text) => `\uFEFF${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', utf16],
  ['big-endian UTF-16', (text) => utf16(text).swap16()],
])('reads files with %s alike', async (_name, save) => {
  const module = { 'm.js': 'module.exports = {\n shows: { s: function () {\n return "é" } } }\n' }
  for (const [files, name] of [
    [APP, ''],
    [module, 'm.js'],
  ]) {
    const saved = Object.fromEntries(
      Object.entries(files).map(([path, text]) => [path, save(text)]),
    )
    expect(await compile(join(folderOf(saved), name))).toEqual(
      await compile(join(folderOf(files), name)),
    )
  }
})

it('leaves out stray files', async () => {
  const names = ['map.js~', '#map.js#', '.map.js.swp', 'map.js.orig', 'map.bak', 'Thumbs.db']
  const stray = names.flatMap((name) => [`views/by name/${name}`, `_attachments/${name}`])
  const root = folderOf({ ...APP, ...Object.fromEntries(stray.map((path) => [path, '<<<'])) })
  symlinkSync('nowhere', join(root, '.#_id'))
  expect(await compile(root)).toEqual(await compile(folderOf(APP)))
})

it('merges shared sources under the document, and blames the file that won', async () => {
  const root = folderOf({
    'lib/_id': 'ignored',
    'lib/views/lib/text.min.js': 'broken (',
    'lib/views/lib/more.js': 'exports.more = 1',
    'base.json': { language: 'javascript' },
  })
  const shared = [join(root, 'lib'), join(root, 'base.json')]
  expect(await compile(folderOf(APP), { shared })).toMatchObject({
    _id: '_design/app',
    language: 'javascript',
    views: { lib: { 'text.min': 'exports.a = 1\nexports.b = 2', more: 'exports.more = 1' } },
  })
  await expect(compile({ _id: '_design/b' }, { shared })).rejects.toThrow('text.min.js:1: Syntax')
})

it('loads TypeScript with its imports, and sees them change', async () => {
  const root = folderOf({
    'package.json': { type: 'module' },
    'app.ts': `import { defineDesign } from ${JSON.stringify(join(import.meta.dirname, '../build/define.js'))}
      import { size } from './size.js'
      export default defineDesign({ name: 'app', shared: { size }, filters: { big: (doc: { n: number }) => doc.n > size } })`,
  })
  for (const size of [1, 2]) {
    writeFiles(root, { 'size.js': `export const size = ${size}` })
    expect((await compile(join(root, 'app.ts'))).filters.big).toContain(`var size = ${size};`)
  }
}, 90_000)

it('makes a function of a method in a CommonJS module', async () => {
  const root = folderOf({ 'm.js': 'exports.views = { v: { map(doc) { emit(doc.a) } } }' })
  const { views } = await compile(join(root, 'm.js'))
  expect(views.v.map).toBe('function (doc) {\n  emit(doc.a);\n}')
})

it('accepts what CouchDB does: functions before the function, Mango and Erlang', async () => {
  const map = '// why\nfunction key(doc) { return doc.a }\nfunction (doc) { emit(key(doc)) };'
  const erlang = {
    _id: '_design/e',
    language: 'erlang',
    views: { v: { map: 'fun({D}) -> ok end.' } },
  }
  const mango = { _id: '_design/q', language: 'query', views: { v: { map: { fields: {} } } } }
  for (const doc of [{ _id: '_design/a', views: { v: { map } } }, erlang, mango]) {
    expect(await compile(doc)).toEqual(doc)
  }
})

it.each([
  [
    'views/v/map.js:4: Syntax error',
    { 'views/v/map.js': '\r\n\r\nfunction (doc) {\r\n  emit(]\r\n}' },
  ],
  ['views/v/map.js:1: Write a function', { 'views/v/map.js': '' }],
  ['views/v/reduce:1: There is no built-in reduce "_cuont"', { 'views/v/reduce': '_cuont' }],
  ['lib/a.js:2: Syntax error', { 'lib/a.js': 'var a\nexports.a = = 1' }],
  ['options.json:3: This is not valid JSON', { 'options.json': '{\n "a": 1,\n}' }],
  ['shows.json:2: In line 2 of shows.s: Syntax', { 'shows.json': { s: 'function () {\n ] }' } }],
  ['title.txt:2: This is not UTF-8', { 'title.txt': Buffer.from('a\ncaf\xe9 b', 'latin1') }],
  ['a.txt: a.md also gives a', { 'a.md': '1', 'a.txt': '2' }],
])('names %s', async (words, files) => {
  await expect(compile(folderOf({ ...APP, ...files }))).rejects.toMatchObject({
    code: 'invalid_file',
    message: expect.stringContaining(words),
  })
})

it.each([
  ['b.ts:2: Syntax error', { 'a.js': 'require("./b.ts")', 'b.ts': 'let a: 1\nlet = = 2' }],
  ['a.js:2: It failed to load: boom', { 'a.js': '\nthrow new Error("boom")' }],
  ['a.js: There is no default export', { 'a.js': 'export const a = 1' }],
  ['a.js: shows.s uses "n"', { 'a.js': 'let n\nexport default { shows: { s: () => n } }' }],
  ['a.js: A document must be an object', { 'a.js': 'module.exports = []' }],
  ['a.js: There is no such file', {}],
])('names %s', async (words, files) => {
  await expect(compile(join(folderOf(files), 'a.js'))).rejects.toThrow(words)
})
