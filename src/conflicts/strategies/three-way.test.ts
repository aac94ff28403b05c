import fc from 'fast-check'
import { expect, test } from 'vitest'
import { conflictOf, merge, SEEDED } from './conflict.fixture.js'
import { counter, diffFields, listBy, set, text, threeWay } from './index.js'

const stub = (digest, revpos = 1) => ({
  content_type: 'a/b',
  digest,
  length: digest.length,
  revpos,
  stub: true,
})

test.each([
  ['different fields', { a: 1, b: 1 }, { a: 2, b: 1 }, { a: 1, b: 2 }, { a: 2, b: 2 }],
  ['one field', { a: 1 }, { a: 2 }, { a: 3 }, { a: 2 }],
  ['nested fields', { o: { a: 1 } }, { o: { a: 2 } }, { o: { a: 1, b: 1 } }, { o: { a: 2, b: 1 } }],
  ['an object added twice', {}, { o: { a: 1 } }, { o: { b: 1 } }, { o: { a: 1, b: 1 } }],
  ['removals', { a: 1, b: 1 }, { a: 1 }, { b: 1 }, {}],
  ['a later removal', { a: 1 }, {}, { a: 2 }, {}],
  ['an earlier removal', { a: 1 }, { a: 2 }, {}, { a: 2 }],
  ['null, which is a value', {}, { a: null }, { b: null }, { a: null, b: null }],
  ['arrays', { a: [1] }, { a: [1, 2] }, { a: [1, 3] }, { a: [1, 2] }],
  ['no base', undefined, { a: 1, c: 1 }, { b: 2, c: 2 }, { a: 1, b: 2, c: 1 }],
  ['my delete and their edit', { a: 1 }, null, { a: 2 }, { a: 2 }],
  ['my edit and their delete', { a: 1 }, { a: 2 }, null, { a: 2 }],
  ['a delete and no change', { a: 1 }, null, { a: 1 }, null],
  ['a delete with no base', undefined, null, { a: 1 }, { a: 1 }],
  ['two deletes', { a: 1 }, null, null, null],
])('merges %s', (_name, base, mine, theirs, expected) => {
  expect(merge(base, mine, theirs)).toStrictEqual(expected)
})

test('attachments merge by name, and two stubs never mix', () => {
  const base = { _attachments: { a: stub('a') } }
  const theirs = { _attachments: { a: stub('a'), b: stub('b') } }
  expect(merge(base, {}, theirs)).toEqual({ _attachments: { b: stub('b') } })
  const retyped = { _attachments: { a: { ...stub('a'), content_type: 'c/d' } } }
  const replaced = { _attachments: { a: stub('longer') } }
  expect(merge(base, replaced, retyped)).toEqual(replaced)
  expect(merge(base, { _attachments: { a: stub('a', 2) } }, replaced)).toEqual(replaced)
  expect(merge(base, {}, { ...base, n: 1 })).toStrictEqual({ n: 1 })
})

test('keys of Object.prototype are data', () => {
  const mine = JSON.parse('{"__proto__":{"a":1},"constructor":1}')
  const theirs = JSON.parse('{"__proto__":{"b":1},"constructor":2}')
  const merged = threeWay()(conflictOf({}, mine, theirs))
  expect(JSON.stringify(merged)).toContain('"__proto__":{"b":1,"a":1},"constructor":1')
  expect(Object.getPrototypeOf(merged)).toBe(Object.prototype)
})

test('a dotted path reaches a nested field, even when both sides are equal', () => {
  const strategy = threeWay({ fields: { 'stats.likes': counter() } })
  const liked = { stats: { likes: 6 }, likes: 6 }
  const merged = merge({ stats: { likes: 5 }, likes: 5 }, liked, liked, strategy)
  expect(merged).toEqual({ stats: { likes: 7 }, likes: 6 })
})

test('with no base, collections are joined and other values are mine', () => {
  const fields = { n: counter(), t: text(), s: set(), l: listBy('id') }
  const mine = { n: 1, t: 'a', s: [1], l: [{ id: 1 }] }
  const theirs = { n: 2, t: 'b', s: [2], l: [{ id: 2 }] }
  const expected = { n: 1, t: 'a', s: [2, 1], l: [{ id: 2 }, { id: 1 }] }
  expect(merge(undefined, mine, theirs, threeWay({ fields }))).toEqual(expected)
})

test('a rule that is no rule is refused by name', () => {
  expect(() => threeWay({ fields: { notes: 'text' } })).toThrow(/"notes" is not a function/)
  const uncalled = threeWay({ fields: { a: text } })
  expect(() => merge({ a: 'a' }, { a: 'b' }, { a: 'c' }, uncalled)).toThrow(/Call it/)
})

test('diffFields says who changed each field', () => {
  const base = { same: 1, a: 1, o: { b: 1, c: 1 } }
  const mine = { same: 1, a: 2, o: { b: 2, c: 2 } }
  const theirs = { same: 1, a: 1, o: { b: 3, c: 2 }, _attachments: { 'x.png': stub('x') } }
  const diffs = diffFields(conflictOf(base, mine, theirs))
  expect(diffs.map(({ path, changed, conflicting }) => [path, changed, conflicting])).toEqual([
    [['a'], 'mine', false],
    [['o', 'b'], 'both', true],
    [['o', 'c'], 'both', false],
    [['_attachments', 'x.png'], 'theirs', false],
  ])
  expect(diffs[1]).toMatchObject({ field: 'o.b', base: 1, mine: 2, theirs: 3 })
  expect(diffFields(conflictOf({ a: 1 }, null, { a: 2 }))).toMatchObject([
    { field: 'a', mine: undefined, theirs: 2, conflicting: true },
  ])
})

const objectOf = (value) =>
  fc.dictionary(fc.constantFrom('a', 'b', 'c'), value, { noNullPrototype: true })
const leaf = fc.constantFrom(1, 2, null, 'x', [1], [])
const docs = objectOf(fc.oneof(leaf, objectOf(fc.oneof(leaf, objectOf(leaf)))))

test('a side that changed nothing yields to the other, and equal sides stay', () => {
  fc.assert(
    fc.property(docs, docs, (base, side) => {
      expect(merge(base, side, base)).toEqual(side)
      expect(merge(base, base, side)).toEqual(side)
      expect(merge(base, side, side)).toEqual(side)
    }),
    SEEDED,
  )
})

test('each changed field takes the side that diffFields names, and merging again changes nothing', () => {
  fc.assert(
    fc.property(docs, docs, docs, (base, mine, theirs) => {
      const merged = merge(base, mine, theirs)
      for (const diff of diffFields(conflictOf(base, mine, theirs))) {
        if (diff.conflicting && typeof diff.mine === 'object') continue
        const value = diff.path.reduce((part, key) => part?.[key], merged)
        expect(value).toEqual(diff.changed === 'theirs' ? diff.theirs : diff.mine)
      }
      expect(merge(base, mine, merged)).toEqual(merged)
    }),
    SEEDED,
  )
})
