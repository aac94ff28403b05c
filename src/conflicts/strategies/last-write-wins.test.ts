import fc from 'fast-check'
import { expect, test } from 'vitest'
import { conflictOf, merge, SEEDED } from './conflict.fixture.js'
import { ASK, clientWins, lastWriteWins, manual, serverWins, threeWay } from './index.js'

const NOW = Date.UTC(2030, 0, 1)
const HOUR = 3_600_000
const iso = (time) => new Date(time).toISOString()
const latest = lastWriteWins({ field: 'at' })

test('the fixed strategies take a whole side, a delete too, and only threeWay replays', () => {
  const conflict = conflictOf({ a: 1 }, null, { a: 2 })
  expect(serverWins()(conflict)).toBe(conflict.theirs)
  expect(clientWins()(conflict)).toBeNull()
  expect(manual()(conflict)).toBe(ASK)
  const strategies = [threeWay(), serverWins(), clientWins(), manual(), latest]
  expect(strategies.filter((strategy) => strategy.replay)).toEqual([strategies[0]])
})

test.each([
  [2, 10, 'theirs'],
  [10, 2, 'mine'],
  [2, 2, 'mine'],
  [undefined, 0, 'theirs'],
  ['soon', 1, 'theirs'],
  ['2030-01-01T12:00:00+05:00', '2030-01-01T08:00:00Z', 'theirs'],
  ['2030-01-01T08:00:00', '2030-01-01T08:00:01Z', 'theirs'],
  [iso(NOW + 1), NOW, 'mine'],
])('between %s and %s, %s wins', (mine, theirs, winner) => {
  const merged = merge({}, { at: mine, by: 'mine' }, { at: theirs, by: 'theirs' }, latest)
  expect(merged.by).toBe(winner)
})

test('an edit beats a delete', () => {
  expect(merge({ at: 1 }, null, { at: 2 }, latest)).toEqual({ at: 2 })
})

test.each([
  ['a later time stays', NOW + 5, NOW, NOW + 5],
  ['a slow clock is passed', NOW, NOW + HOUR, NOW + HOUR + 1],
  ['a slow date is passed', iso(NOW), iso(NOW + HOUR), iso(NOW + HOUR + 1)],
  ['an untouched time becomes now', NOW - HOUR, NOW - HOUR, NOW],
  ['a dropped date comes back', undefined, iso(NOW - HOUR), iso(NOW)],
  ['a version counts up', 3, 3, 4],
  ['a document without the field gets none', undefined, undefined, undefined],
])('in a stamp, %s', (_name, given, before, expected) => {
  expect(latest.stamp(Object.freeze({ at: given }), { at: before }, NOW).at).toBe(expected)
})

test('an edit beats the version that it saw, on any clock', () => {
  const strategy = lastWriteWins({ field: 'meta.at' })
  const skew = fc.integer({ min: -HOUR, max: HOUR })
  fc.assert(
    fc.property(skew, fc.constantFrom(iso, Number), (offset, format) => {
      const seen = { meta: { at: format(NOW) } }
      const edit = strategy.stamp({ meta: { at: format(NOW + offset), n: 1 } }, seen, NOW + offset)
      expect(merge({}, seen, edit, strategy).meta.n).toBe(1)
    }),
    SEEDED,
  )
})

test('the field must be named', () => {
  expect(() => lastWriteWins()).toThrow(/updatedAt/)
})
