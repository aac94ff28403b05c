import fc from 'fast-check'
import { expect, test } from 'vitest'
import { RankedTree } from './ranked-tree.js'

const joined = { items: (items) => items.join(), parts: (parts) => parts.join() }

test('stays equal to a sorted array while it grows three levels deep and empties again', () => {
  const values = fc.sample(fc.noBias(fc.nat(1500)), { seed: 3, numRuns: 4000 })
  const ascending = (a, b) => a - b
  const tree = new RankedTree(ascending)
  const plain = values.slice(0, 1100).sort(ascending)
  tree.load(plain)
  const rankOf = (value) => plain.filter((held) => held < value).length
  const check = (value, step) => {
    if (step % 20 !== 0 && plain.length > 40) return
    const [from, to] = [Math.floor(rankOf(value) / 2), rankOf(value)]
    expect(tree.rank((held) => held < value)).toBe(to)
    expect(tree.slice(0, Infinity).join()).toBe(plain.join())
    if (from < to) expect(tree.fold(from, to, joined)).toBe(plain.slice(from, to).join())
  }
  values.slice(1100).forEach((value, step) => {
    tree.insert(value)
    plain.splice(rankOf(value), 0, value)
    check(value, step)
  })
  values.forEach((value, step) => {
    tree.remove(value)
    plain.splice(plain.indexOf(value), 1)
    check(value, step)
  })
  tree.insert(1)
  expect(tree.slice(0, 9)).toEqual([1])
})
