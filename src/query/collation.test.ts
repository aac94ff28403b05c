import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compareIds, compareKeys } from './collation.js'

const couch = JSON.parse(readFileSync('fixtures/couchdb/collation.json', 'utf8'))
const collator = new Intl.Collator('en')

function misordered(list, compare) {
  return list.flatMap((a, i) =>
    list.filter((b, j) => Math.sign(compare(a, b)) !== Math.sign(i - j)).map((b) => [a, b]),
  )
}

test('orders every pair of keys as CouchDB does', () => {
  expect(misordered(couch.viewKeys, compareKeys)).toEqual([])
})

test('takes as equal the keys that CouchDB does', () => {
  for (const group of couch.equalKeys) {
    for (const key of group) expect(compareKeys(group[0], key)).toBe(0)
  }
})

test('orders every pair of ids as _all_docs does', () => {
  expect(misordered(couch.allDocsIds, compareIds)).toEqual([])
})

test('agrees with the collator on every pair of ASCII characters, whatever follows', () => {
  const ascii = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code))
  const texts = ['', 'A', '\u0338'].flatMap((tail) => ascii.map((head) => head + tail))
  const wrong = texts.flatMap((a) =>
    texts.filter((b) => Math.sign(compareKeys(a, b)) !== collator.compare(a, b)),
  )
  expect(wrong).toEqual([])
})

test('agrees with the collator on mixed text', () => {
  const text = fc.string({
    unit: fc.constantFrom(...'aAbBlL1 -\0\té·\u0301\u200b😀'),
    maxLength: 5,
  })
  const agrees = (stem, a, b) =>
    Math.sign(compareKeys(stem + a, stem + b)) === collator.compare(stem + a, stem + b)
  fc.assert(fc.property(text, text, text, agrees), { seed: 1, numRuns: 20_000 })
})
