import fc from 'fast-check'
import { expect, test } from 'vitest'
import { merge, mergeWith, SEEDED } from './conflict.fixture.js'
import { counter, listBy, set, threeWay } from './index.js'

test.each([
  [5, 6, 6, 7],
  [5, 2, 9, 6],
  [undefined, 1, 1, 2],
  [null, 1, 2, 3],
  [5, 'many', 6, 'many'],
  [5, 6, 'many', 6],
  [0, 1.5e308, 1e308, 1.5e308],
])('a counter at %s, set to %s and %s, becomes %s', (base, mine, theirs, expected) => {
  expect(mergeWith(counter(), base, mine, theirs)).toBe(expected)
})

test('a counter equals the sum of the increments of any number of devices', () => {
  fc.assert(
    fc.property(fc.integer(), fc.array(fc.integer({ min: -3, max: 3 })), (base, steps) => {
      const merged = steps.reduce((sum, step) => mergeWith(counter(), base, base + step, sum), base)
      expect(merged).toBe(steps.reduce((sum, step) => sum + step, base))
    }),
    SEEDED,
  )
})

test('a set compares members by value', () => {
  const merged = mergeWith(set(), [1], [1, '1', { a: 1, b: 2 }], [{ b: 2, a: 1 }])
  expect(merged).toEqual([{ a: 1, b: 2 }, '1'])
})

const ids = fc.uniqueArray(fc.nat(7))

test('a set and a list hold each addition once, and nothing that a side removed', () => {
  const items = (list) => list.map((id) => ({ id }))
  fc.assert(
    fc.property(ids, ids, ids, (base, mine, theirs) => {
      const expected = [0, 1, 2, 3, 4, 5, 6, 7].filter((id) =>
        base.includes(id)
          ? mine.includes(id) && theirs.includes(id)
          : mine.includes(id) || theirs.includes(id),
      )
      expect(mergeWith(set(), base, mine, theirs).toSorted()).toEqual(expected)
      const list = mergeWith(listBy('id'), items(base), items(mine), items(theirs))
      expect(list.map(({ id }) => id).toSorted()).toEqual(expected)
    }),
    SEEDED,
  )
})

test.each([
  ['ab', 'abm', 'abt', 'abtm'],
  ['ab', 'amb', 'tab', 'tamb'],
  ['abc', 'cab', 'abct', 'cabt'],
  ['abc', 'abcm', 'cba', 'cbam'],
  ['abc', 'bac', 'acb', 'bac'],
])('the list %s, changed to %s and %s, has the order %s', (base, mine, theirs, expected) => {
  const items = (letters) => [...letters].map((id) => ({ id }))
  expect(mergeWith(listBy('id'), items(base), items(mine), items(theirs))).toEqual(items(expected))
})

test('items merge by field with their own rules, and an edited item beats its removal', () => {
  const strategy = threeWay({ fields: { items: listBy('id'), 'items.n': counter() } })
  const base = { items: [{ id: 1, n: 1 }, { id: 2 }] }
  const mine = { items: [{ id: 1, n: 2, done: true }] }
  const theirs = {
    items: [
      { id: 1, n: 2 },
      { id: 2, n: 9 },
    ],
  }
  const items = [
    { id: 1, n: 3, done: true },
    { id: 2, n: 9 },
  ]
  expect(merge(base, mine, theirs, strategy)).toEqual({ items })
})

test('a list with a repeated or missing key is one value', () => {
  for (const mine of [[{ id: 1 }, { id: 1, n: 1 }], [{ n: 1 }], [3]]) {
    expect(mergeWith(listBy('id'), [], mine, [{ id: 2 }])).toEqual(mine)
  }
  expect(() => listBy()).toThrow(/listBy\('id'\)/)
})
