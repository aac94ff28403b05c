import { DEFAULT_LIMITS } from '../model/document.js'
import { messageOf, ValidationError } from '../model/errors.js'
import { isObject, type Json, toJson } from '../model/json.js'

/** The error for any query that cannot be answered as written. */
export function invalidQuery(message: string): ValidationError {
  return new ValidationError('invalid_query', message)
}

/** A frozen copy of one value in a query, so that the caller's later changes cannot reach it. */
export function queryValue(value: unknown, name: string): Json {
  try {
    return toJson(value, DEFAULT_LIMITS.documentDepth).json
  } catch (thrown) {
    throw invalidQuery(messageOf(thrown).replace('(root)', name))
  }
}

/** A test of one parameter, and the words for what passes it. */
export type Expectation = readonly [test: (value: unknown) => boolean, wanted: string]

export const ANY_JSON: Expectation = [(): boolean => true, 'JSON']
export const BOOLEAN: Expectation = [
  (value): boolean => typeof value === 'boolean',
  'true or false',
]
export const TEXT: Expectation = [(value): boolean => typeof value === 'string', 'a string']
export const ARRAY: Expectation = [Array.isArray, 'an array']
export const OBJECT: Expectation = [isObject, 'an object']
export const COUNT: Expectation = [
  (value): boolean => Number.isInteger(value) && (value as number) >= 0,
  'a whole number, zero or more',
]

/** Throws unless the value meets the expectation. */
export function expectValue(value: unknown, name: string, [test, wanted]: Expectation): void {
  if (!test(value)) throw invalidQuery(`The value of ${name} must be ${wanted}.`)
}

/**
 * Checks named parameters and copies them, in the order given. One that is `undefined` is absent,
 * and so is a `limit` of `Infinity`.
 */
export function checkParams(
  params: unknown,
  expected: Readonly<Record<string, Expectation>>,
): [name: string, value: Json][] {
  expectValue(params, 'the parameters', OBJECT)
  return Object.entries(params as object).flatMap(([name, value]: [string, unknown]) => {
    if (value === undefined || (name === 'limit' && value === Infinity)) return []
    if (!Object.hasOwn(expected, name)) {
      const known = Object.keys(expected).join(', ')
      throw invalidQuery(`There is no parameter "${name}". Use one of: ${known}.`)
    }
    expectValue(value, name, expected[name] as Expectation)
    return [[name, queryValue(value, name)]]
  })
}
