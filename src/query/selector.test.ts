import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { compileSelector } from './selector.js'

const couch = JSON.parse(readFileSync('fixtures/couchdb/mango.json', 'utf8'))
const idsOf = (selector) => couch.docs.filter(compileSelector(selector)).map((doc) => doc._id)
const refusal = expect.objectContaining({ name: 'ValidationError', code: 'invalid_query' })

/** CouchDB counts the bytes of "Zoë"; Pouchline counts its characters. */
const DEPARTURES = { '{"name":{"$regex":"^.{3}$"}}': ['d01', 'd02', 'd03', 'd04', 'd06'] }

test.each(couch.cases.map((each) => [JSON.stringify(each.selector), each]))(
  'answers %s as CouchDB does',
  (name, { selector, ids }) => {
    if (ids) expect(idsOf(selector)).toEqual(DEPARTURES[name] ?? ids)
    else expect(() => compileSelector(selector)).toThrow(refusal)
  },
)

test('refuses values that JSON would drop or change', () => {
  const circular = {}
  circular.self = circular
  for (const name of [undefined, NaN, new Date(0), /a/, { $gt: undefined }, () => 1, circular]) {
    expect(() => compileSelector({ name })).toThrow(refusal)
  }
})

test('an empty $and, $or or $nor alone matches nothing, also under a field or $not', () => {
  for (const selector of [{ name: { $or: [] } }, { $not: { a: { $nor: [] } } }]) {
    expect(idsOf(selector)).toEqual([])
  }
  expect(idsOf({ _id: 'd01', name: { $or: [] } })).toEqual(['d01'])
})

test('does not see inherited properties', () => {
  expect(idsOf({ constructor: { $exists: true } })).toEqual([])
})

test('reaches a field that starts with a dollar sign through a backslash', () => {
  expect(idsOf({ '\\$price': 5 })).toEqual(['d10'])
})

test('reports only the equalities that every match meets', () => {
  const required = []
  const selector = { a: 1, $and: [{ b: { c: { $eq: 2 } } }], $or: [{ d: 3 }], $not: { e: 4 } }
  compileSelector({ ...selector, f: { $elemMatch: { g: 5 } } }, required)
  expect(required).toEqual([
    [['a'], 1],
    [['b', 'c'], 2],
  ])
})
