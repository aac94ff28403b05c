import fc from 'fast-check'
import { expect, test } from 'vitest'
import { addBranch, childOf, commonAncestor, revOf } from './revision-tree.js'

const path = (hashes, deleted = false) => ({
  start: hashes.length,
  ids: [...hashes].reverse(),
  deleted,
})
const revsOf = (...branches) =>
  branches.reduce((tree, next) => addBranch(tree, next), []).map((leaf) => revOf(leaf))

test('the winner is live before deleted, then longer, then the greater hash', () => {
  const leaves = [path('abcd', true), path('ax'), path('apq'), path('ay')]
  expect(revsOf(...leaves)).toEqual(['3-q', '2-y', '2-x', '4-d'])
})

test('generations compare as numbers', () => {
  expect(revsOf(path('abcdefghz'), path('ajklmnopqr'))).toEqual(['10-r', '9-z'])
})

test('a short path is joined to the ancestors that the tree knows', () => {
  const [leaf] = addBranch([path('abc')], { start: 4, ids: ['d', 'c'], deleted: false })
  expect(leaf.ids).toEqual([...'dcba'])
  expect(commonAncestor(leaf, path('abx'))).toBe('2-b')
})

test('a path is kept to the limit', () => {
  expect(addBranch([], path('abcde'), 2)).toMatchObject([{ start: 5, ids: ['e', 'd'] }])
})

test('any order of arrival, with repeats, gives the revisions that have no child', () => {
  const parents = fc.array(fc.nat(), { minLength: 1, maxLength: 12 })
  const property = fc.property(parents, fc.array(fc.nat()), (picks, order) => {
    const [all, inner] = [[], new Set()]
    for (const [index, pick] of picks.entries()) {
      const parent = all[pick % (index + 1)]
      inner.add(parent)
      all.push({ ...childOf(parent, `h${index}`), deleted: false })
    }
    const arrivals = [...order.map((pick) => all[pick % all.length]), ...all.toReversed()]
    const leaves = all.filter((each) => !inner.has(each)).map((leaf) => revOf(leaf))
    expect(revsOf(...arrivals)).toEqual(revsOf(...all))
    expect(revsOf(...arrivals).sort()).toEqual(leaves.sort())
  })
  fc.assert(property, { seed: 3 })
})
