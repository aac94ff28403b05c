import fc from 'fast-check'
import { expect, test } from 'vitest'
import { movedSelection, retyped } from './text-changes.js'

/** Brackets mark the selection. */
function follow(marked, after) {
  const range = [marked.indexOf('['), marked.indexOf(']') - 1] as const
  const [start, end] = movedSelection(marked.replace(/[[\]]/g, ''), after, range)
  return `${after.slice(0, start)}[${after.slice(start, end)}]${after.slice(end)}`
}

test.each([
  ['th[]e cat', 'then th[]e cat'],
  ['one t[]wo three', 'zero one t[]wo three four'],
  ['milk[]', 'milk[] and eggs'],
  ['[]milk', '[]oat milk'],
  ['a [b] c', 'a x [b] y c'],
  ['one t[]wo three', 'one []three'],
  ['one [two] three', '[]'],
  ['a😀[]b', '😁a😀[]b'],
  ['un[]do', 'Un[]done'],
  ['今日は[]晴れ', '東京の今日は[]晴れです'],
])('the selection of %s follows to %s', (before, after) => {
  expect(follow(before, after.replace(/[[\]]/g, ''))).toBe(after)
})

test('typing is repeated where its place has moved to', () => {
  expect(retyped('a k c', 'a 火 c', 'z a k c d')).toBe('z a 火 c d')
  expect(retyped('milk', 'milky', 'milk tea')).toBe('milky tea')
  expect(retyped('one two', 'one twos', 'one')).toBe('ones')
})

test("neither side's new text is lost or split, and a selection stays in bounds", () => {
  const text = fc.array(fc.constantFrom('a', 'b', ' ', '\n', '😀'), { maxLength: 30 })
  const edit = fc.tuple(fc.nat(30), fc.nat(4))
  const property = fc.property(text, edit, edit, (base, [at, cut], [otherAt, otherCut]) => {
    const typed = base.toSpliced(at, cut, 'MINE').join('')
    const current = base.toSpliced(otherAt, otherCut, '123').join('')
    const merged = retyped(base.join(''), typed, current)
    expect(merged.match(/MINE|123/g).sort()).toEqual(['123', 'MINE'])
    expect(merged.isWellFormed()).toBe(true)
    const [start, end] = movedSelection(typed, merged, [0, typed.length])
    expect(0 <= start && start <= end && end <= merged.length).toBe(true)
  })
  fc.assert(property, { seed: 7, numRuns: 500 })
})
