import { describe, expect, it } from 'vitest'
import { testDesign } from './index.js'
import { onThreads } from './sandbox/threads.js'

const app = await testDesign({
  _id: '_design/app',
  lib: { shout: 'exports.it = (text) => text.toUpperCase()' },
  validate_doc_update: `function (doc, old, user) {
    if (doc.owner.trim() !== user.name) throw { forbidden: 'Not yours' }
  }`,
  filters: { above: '(doc, req) => doc.n > Number(req.query.n)' },
  views: {
    n: { map: 'function (doc) { emit(doc.kind.length, doc.n) }', reduce: '(k, all) => sum(all)' },
  },
  shows: {
    title: `function (doc) {
      provides('html', () => require('lib/shout').it(doc.title))
      provides('json', () => ({ json: [doc.title] }))
    }`,
  },
  updates: { add: '(doc, req) => [{ _id: req.uuid, title: req.form.title }, req.body]' },
  lists: { csv: 'function () { for (let row; (row = getRow()); ) send(row.value + ";") }' },
})
const docs = [
  { _id: 'a', kind: 'x', n: 1 },
  { _id: 'b', kind: 'y', n: 2 },
  { _id: 'c', n: 4 },
]

describe('testDesign', () => {
  it('gives a refusal, and throws for a validator that breaks', () => {
    const user = { name: 'ana' }
    expect(app.validate({ owner: 'ana' }, { user })).toBeUndefined()
    expect(app.validate({ owner: 'bo' }, { user })).toEqual({
      error: 'forbidden',
      reason: 'Not yours',
    })
    expect(() => app.validate({})).toThrow('validate_doc_update in _design/app threw TypeError')
  })

  it('runs filters, views and lists on sample documents', () => {
    expect(app.filter('above', docs, { query: { n: 1 } })).toEqual(docs.slice(1))
    expect(app.view('n', docs)).toEqual({
      rows: [{ key: null, value: 3 }],
      skipped: [{ id: 'c', reason: expect.stringContaining('TypeError') }],
    })
    expect(app.list('csv', app.view('n', docs, { reduce: false })).body).toBe('1;2;')
    expect(() => app.view('m', docs)).toThrow('has no view "m"')
  })

  it('runs shows and update handlers', () => {
    const doc = { _id: 'a', title: 'hé\u0000😀' }
    expect(app.show('title', doc)).toMatchObject({ status: 200, body: 'HÉ\u0000😀' })
    const headers = { accept: 'text/html;q=0.5, application/*' }
    expect(app.show('title', doc, { headers }).body).toBe(JSON.stringify([doc.title]))
    expect(() => app.show('title', null, { id: 'none' })).toThrow('document not found')
    expect(app.update('add', null, { form: { title: 'a b' } })).toMatchObject({
      doc: { _id: expect.stringMatching(/^[0-9a-f]{32}$/), title: 'a b' },
      response: { status: 201, body: 'title=a+b' },
    })
  })
})

describe('the sandbox', () => {
  const show = async (source, limits = {}) => {
    const design = await testDesign(
      { _id: '_design/a', shows: { it: source, ok: '() => "ok"' } },
      { limits },
    )
    try {
      return design.show('it', null).body
    } catch (error) {
      expect(design.show('ok', null).body).toBe('ok')
      return error.error
    }
  }

  it.each([
    'function () { return "yes" };',
    'function named() { return "yes" }; // the end',
    '// first\nvar word = "yes"\nfunction say() { return word }\nfunction () { return say() }',
    'const word = "yes"; () => word',
  ])('loads %j', async (source) => expect(await show(source)).toBe('yes'))

  it('offers nothing of the host', async () => {
    const names = ['process', 'fetch', 'setTimeout', 'WebAssembly', 'std', 'os', 'nextRow']
    const source = `() => getRow.constructor('return [${names.map((name) => `typeof ${name}`)}]')().join()`
    expect(await show(source)).toBe(names.map(() => 'undefined').join())
    expect(await show('() => require("node:fs")')).toBe('invalid_require_path')
  })

  it.each([
    ['timeout', '() => { for (;;) try { for (;;) {} } catch (e) {} }'],
    ['timeout', '() => String(/(a+)+$/.test("a".repeat(60) + "!"))'],
    ['out_of_memory', '() => { for (const all = []; ; ) all.push(new Uint8Array(1e6)) }'],
    ['InternalError', 'function again() { return again() + 1 }'],
    ['TypeError', 'async () => "late"'],
  ])('stops with %s at %s, and goes on working', async (error, source) => {
    const functionMilliseconds = error === 'timeout' ? 300 : 20_000
    expect(await show(source, { functionMilliseconds })).toBe(error)
  })

  it('ends a thread that is stuck in slow instructions, and blames the right call', async () => {
    const stuck = '(slow) => { const all = Array(3e5).fill(1); while (slow) all.join() }'
    const job = {
      ...{ owner: 'test', label: 'stuck', kind: 'filter', path: ['stuck'] },
      program: JSON.stringify({ stuck }),
      limits: { functionMilliseconds: 500, functionBytes: 64e6 },
    }
    expect(await onThreads({ ...job, inputs: ['[true]', '[false]'] })).toEqual([
      '{"exceeded":"time"}',
    ])
    expect(await onThreads({ ...job, inputs: ['[false]'] })).toEqual(['{"value":false}'])
  })
})
