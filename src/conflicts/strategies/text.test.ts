import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { mergeWith, SEEDED } from './conflict.fixture.js'
import { hunksOf } from './hunks.js'
import { text } from './index.js'

const work = vi.hoisted(() => ({ pairs: 0 }))
vi.mock('node-diff3', async (original) => {
  const { diffIndices } = await original()
  return {
    diffIndices(a, b) {
      work.pairs += a.length * b.length
      return diffIndices(a, b)
    },
  }
})

test.each([
  ['paragraphs', 'one\n\ntwo\n', 'ONE\n\ntwo\n', 'one\n\nTWO\n', 'ONE\n\nTWO\n'],
  ['neighbouring lines', 'a\nb', 'A\nb', 'a\nB', 'A\nB'],
  ['one sentence', 'the red fox ran', 'the old fox ran', 'the red cat ran', 'the old cat ran'],
  ['a word and its mark', 'Hi there.', 'Hi you.', 'Hi there!', 'Hi you!'],
  ['the same word', 'a b c d', 'a M c d', 'a T c D', 'a M c D'],
  ['two rewrites', 'a b c', 'x y c', 'a p q', 'x y c'],
  ['added lines', 'milk', 'milk\neggs', 'milk\ntea', 'milk\ntea\neggs'],
  ['added last lines', 'milk\n', 'milk\neggs', 'milk\ntea', 'milk\ntea\neggs'],
  ['added words', 'buy', 'buy eggs', 'buy tea', 'buy tea eggs'],
  ['an addition that goes further', 'a', 'a b', 'a b c', 'a b c'],
  ['a line that both added', 'a\nz\n', 'A\nn\nz\n', 'a\nn\nz\n', 'A\nn\nz\n'],
  ['a new field', undefined, 'mine', 'theirs', 'theirs mine'],
  ['deletions that overlap', 'a b c d e', 'a d e', 'a b e', 'a e'],
  ['Windows line ends', 'a\r\nb\r\n', 'A\r\nb\r\n', 'a\r\nB\r\n', 'A\r\nB\r\n'],
  ['Chinese', '我喜欢猫', '他喜欢猫', '我喜欢狗', '他喜欢狗'],
  ['emoji', 'a 😀 b', 'a 😁 b', 'a 😀 c', 'a 😁 c'],
  [
    'names of prototype keys',
    'x __proto__ constructor y',
    'X __proto__ constructor Z',
    'x __proto__ valueOf y',
    'X __proto__ valueOf Z',
  ],
  ['a value that is no text', 'a', 'b', 3, 'b'],
])('merges %s', (_name, base, mine, theirs, expected) => {
  expect(mergeWith(text(), base, mine, theirs)).toBe(expected)
})

test('changes to different words all survive', () => {
  const word = fc.tuple(fc.constantFrom('', '', 'mine', 'theirs'), fc.constantFrom(' ', ' ', '\n'))
  fc.assert(
    fc.property(fc.array(word, { maxLength: 200, size: 'max' }), (words) => {
      const version = (...sides) =>
        words.map(([by, gap], i) => `${sides.includes(by) ? by : 'w'}${i}${gap}`).join('')
      const merged = mergeWith(text(), version(), version('mine'), version('theirs'))
      expect(merged).toBe(version('mine', 'theirs'))
    }),
    SEEDED,
  )
})

test('hunks turn any base into the side', () => {
  const tokens = fc.array(fc.constantFrom('a', 'b', 'ab', ' '), { maxLength: 200, size: 'max' })
  fc.assert(
    fc.property(tokens, tokens, (base, side) => {
      const result = [...base]
      for (const hunk of hunksOf(base, side).reverse()) {
        result.splice(hunk.start, hunk.end - hunk.start, hunk.text)
      }
      expect(result.join('')).toBe(side.join(''))
    }),
    SEEDED,
  )
})

test.each([
  ['lines', '\n'],
  ['words on one line', ' '],
])('20,000 %s from a small vocabulary merge with linear work', (_name, gap) => {
  const words = fc.sample(fc.constantFrom(...'abcdefghij'), { ...SEEDED, numRuns: 20_000 })
  const version = (...places) =>
    words.map((word, i) => (places.includes(i % 1000) ? `new${i}` : word)).join(gap)
  work.pairs = 0
  expect(mergeWith(text(), version(), version(1), version(500))).toBe(version(1, 500))
  expect(work.pairs).toBeLessThan(words.length * 64)
})
