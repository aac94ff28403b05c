import fc from 'fast-check'
import { exportDatabase, importDatabase } from 'pouchline/transfer'
import { expect, test } from 'vitest'
import { failure, releases } from '../collections/collections.fixture.js'
import { idsIn, list, listRules, open, serve, todo } from '../database/database.fixture.js'
import { scan } from './scan.js'

const textOf = async (db, options?) => (await exportDatabase(db, options)).text()

async function filled() {
  const db = open({ collections: { todo: { timestamps: true } } })
  db.put({ _id: 'a', type: 'todo', title: 'Zoë 🥛\r\n"x"', docs: [1] })
  db.put({ _id: '_design/app', views: {} })
  await db.putAttachment('a', 'f.bin', new Blob([Uint8Array.of(0, 255)], { type: 'image/png' }))
  return db
}

test.each(['json', 'jsonl', 'all_docs'])('%s comes back whole, and once', async (format) => {
  const source = await filled()
  const file = await exportDatabase(source, { format })
  const db = open({ collections: { todo: { timestamps: true } } })
  expect(await importDatabase(db, await exportDatabase(db, { format }))).toMatchObject({
    written: 0,
  })
  expect(await importDatabase(db, file)).toEqual({ written: 2, skipped: 0, refused: [] })
  expect(await textOf(db)).toBe(await textOf(source))
  const blob = await db.getAttachment('a', 'f.bin')
  expect([blob.type, ...new Uint8Array(await blob.arrayBuffer())]).toEqual(['image/png', 0, 255])
  expect(await importDatabase(db, file)).toMatchObject({ written: 0, skipped: 2 })
  await db.undo()
  expect(await idsIn(db)).toEqual([])
})

test("an export is a body for _bulk_docs, and a server's _all_docs is a file", async () => {
  const { admin } = await serve()
  const text = await textOf(await filled())
  await admin('POST', '/db/_bulk_docs', JSON.parse(text))
  const dump = async (query) => JSON.stringify(await admin('GET', `/db/_all_docs?${query}`))
  const db = open()
  await expect(importDatabase(db, await dump(''))).rejects.toThrow('include_docs=true')
  await expect(importDatabase(db, await dump('include_docs=true'))).rejects.toThrow(
    'attachments=true',
  )
  await importDatabase(db, await dump('include_docs=true&attachments=true'))
  expect(JSON.parse(await textOf(db))).toEqual(JSON.parse(text))
})

const [A, B] = ['{"_id":"a","n":"Zoë 🥛"}', '{"_id":"b"}']
const CLEAN = `${A}\n${B}\n`
const utf16 = (text) => Buffer.from(text, 'utf16le')

test.each(
  Object.entries({
    'a byte-order mark': Buffer.from(`\uFEFF${CLEAN}`),
    'joined files': `\uFEFF${A}\n\uFEFF${B}`,
    'UTF-16LE': utf16(`\uFEFF${CLEAN}`),
    'UTF-16BE': new Blob([utf16(`\uFEFF${CLEAN}`).swap16()]),
    'UTF-16 with no mark': utf16(CLEAN),
    'CRLF and blank lines': `\r\n${A}\r\n \t\r\n${B}\r\n\r\n`,
    'CR alone': `${A}\r${B}`,
    'an array': `[\n${A},\n${B}\n]`,
    'commas first': `[${A}\n,${B}\n]`,
    'a _bulk_docs body': `{"new_edits":false,"docs":[${A},${B},{"_id":"_local/x"}]}`,
    'rows by keys': `{"rows":[{"doc":${A}},{"key":"x","error":"not_found"},{"doc":null},{"doc":${B}}]}`,
    'a row on each line': `{"id":"a","key":"a","doc":${A}}\n{"id":"b","key":"b","doc":${B}}`,
    'a couchbackup': `{"name":"@cloudant/couchbackup","mode":"full"}\n[${A}]\n[{"_id":"b","_rev":"10-a"},{"_id":"b","_rev":"9-b","n":1},{"_id":"b","_rev":"11-c","_deleted":true}]`,
  }),
)('reads %s as the clean file', async (_, file) => {
  const db = open()
  await importDatabase(db, file)
  expect(await textOf(db, { format: 'jsonl' })).toBe(CLEAN)
})

test.each([
  [1, /empty/, ' \n'],
  [1, /comma or \}/, `{"_id":"x"\n${A}\n${B}`],
  [3, /comma or \}/, `${A}\r\n\r\n{"_id":"x"\r\n${B}`],
  [2, /closing quote/, `${A}\n{"_id":"x`],
  [3, /comma or \]/, `{"docs":[\n${A},\n${B}\n`],
  [4, /field name/, `[\n${A},\n{\n_id: 1}]`],
  [2, /Expected a document/, `${A}\n5`],
  [
    2,
    /not valid UTF-8/,
    Buffer.concat([Buffer.from('{"_id":"\uFFFD"}\n'), Buffer.from(A, 'latin1')]),
  ],
  [3, /also on line 1/, `${A}\n${B}\n${A}`],
  [3, /reserved/, `{"docs":[\n${A},\n{"_id":"x","_x":1}]}`],
  [2, /must be a string/, `${A}\n{"_id":5}`],
  [2, /Infinity/, `${A}\n{"n":1e999}`],
  [3, /9007199254740993 has more digits/, `[${A},\n{"_id":"x",\n"n":9007199254740993}]`],
  [2, /not base64/, `${A}\n{"_attachments":{"f":{"data":"*"}}}`],
  [2, /title: /, `${A}\n{"type":"todo","text":5}`],
  [1, /server's error/, '{"error":"unauthorized","reason":"No"}'],
  [1, /unknown shape/, `{"results":[{"doc":${A}}],"last_seq":1}`],
])('a broken file names line %i and changes nothing: %s', async (line, message, file) => {
  const db = open({ collections: releases[1] })
  await db.put({ _id: 'a', kept: true })
  const before = await textOf(db, { format: 'all_docs' })
  const error = await failure(importDatabase(db, file))
  expect(error).toMatchObject({
    code: 'invalid_file',
    line,
    message: expect.stringMatching(message),
  })
  expect(await textOf(db, { format: 'all_docs' })).toBe(before)
})

test('long numbers that lose no digit are imported', async () => {
  const db = open()
  await importDatabase(db, `{"_id":"a","n":[${2 ** 60},${2n ** 60n},0.12345678901234567890]}`)
  expect((await db.get('a')).n).toEqual([2 ** 60, 2 ** 60, 0.12345678901234568])
})

test('a wrong argument is named', async () => {
  const db = open()
  await expect(exportDatabase(db.collection('todo'))).rejects.toThrow('the whole database')
  await expect(importDatabase('{}', db)).rejects.toThrow('the database first')
  await expect(importDatabase(db, './backup.jsonl')).rejects.toThrow('not its name')
})

test('old shapes are migrated, and existing documents replaced, deleted or skipped', async () => {
  const db = open({ collections: releases[1] })
  for (const _id of ['a', 'b']) db.put({ _id })
  const file = '{"_id":"a","type":"todo","text":"Old"}\n{"_id":"b","_deleted":true}'
  expect(await importDatabase(db, file, { existing: 'skip' })).toMatchObject({ written: 0 })
  await importDatabase(db, file)
  expect((await db.bulk().ready).docs).toMatchObject([{ title: 'Old', schemaVersion: 1 }])
})

test('items that come before their list reach the server, and a refusal stops no other', async () => {
  const { device, admin } = await serve({ rules: listRules })
  const db = device('ana')
  await db.sync.settled()
  const docs = [todo('a', 'z'), todo('b', 'theirs'), list('z', 'ana')]
  const { refused } = await importDatabase(db, docs.map((doc) => JSON.stringify(doc)).join('\n'))
  expect(refused).toEqual([{ id: 'b', line: 2, reason: 'Not a member of this list' }])
  await db.sync.settled()
  expect((await admin('GET', '/db/_all_docs')).rows).toMatchObject([{ id: 'a' }, { id: 'z' }])
  expect((await db.rejections.ready).items).toMatchObject([{ id: 'b' }])
})

test('whatever the damage, the scanner agrees with JSON.parse or names a line', () => {
  const damage = fc.constantFrom('', '"', '\\', ',', '}', '[', '-', '0', '.', 'e', '\n', '\t')
  const property = fc.property(fc.jsonValue(), fc.nat(), damage, (value, at, mark) => {
    const clean = JSON.stringify({ value }, null, 1)
    const cut = at % clean.length
    const text = clean.slice(0, cut) + mark + clean.slice(cut + 1)
    let parsed
    try {
      parsed = JSON.parse(text)
    } catch {
      return void expect(() => scan(text)).toThrow(/^Line \d+/)
    }
    expect(scan(text)).toMatchObject([{ value: parsed }])
  })
  fc.assert(property, { seed: 6, numRuns: 500 })
})
