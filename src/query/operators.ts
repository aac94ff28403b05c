import { messageOf } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import { ARRAY, COUNT, type Expectation, expectValue, invalidQuery, TEXT } from './input.js'

export type Test = (value: unknown) => boolean
export type Compare = (a: unknown, b: unknown) => number

/** Compiles the pattern of a `$regex`. */
export type ToPattern = (source: string) => { test(text: string): boolean }

const TYPES = ['null', 'boolean', 'number', 'string', 'array', 'object']
const TYPE: Expectation = [(name): boolean => TYPES.includes(name as string), TYPES.join(' or ')]
const DIVISION: Expectation = [
  (pair): boolean =>
    Array.isArray(pair) && pair.length === 2 && pair.every(Number.isInteger) && pair[0] !== 0,
  '[divisor, remainder], both whole numbers and the divisor not zero',
]

function typeOf(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value
}

/** Takes PCRE's leading flags, such as `(?i)`, and counts characters where the syntax allows. */
function toRegExp(pattern: string): RegExp {
  const [lead = '', flags = ''] = /^\(\?([ims]+)\)/.exec(pattern) ?? []
  const source = pattern.slice(lead.length)
  try {
    return new RegExp(source, `${flags}u`)
  } catch {
    try {
      return new RegExp(source, flags)
    } catch (thrown) {
      throw invalidQuery(`The value of $regex must be a valid pattern. ${messageOf(thrown)}`)
    }
  }
}

/** The test that a Mango operator with a plain JSON argument makes of a value that is present. */
export function operatorTest(
  operator: string,
  argument: unknown,
  compare: Compare,
  toPattern: ToPattern = toRegExp,
): Test {
  const checked = <T>(expectation: Expectation): T => {
    expectValue(argument, operator, expectation)
    return argument as T
  }
  switch (operator) {
    case '$eq':
      return (value) => compare(value, argument) === 0
    case '$ne':
      return (value) => compare(value, argument) !== 0
    case '$lt':
      return (value) => compare(value, argument) < 0
    case '$lte':
      return (value) => compare(value, argument) <= 0
    case '$gt':
      return (value) => compare(value, argument) > 0
    case '$gte':
      return (value) => compare(value, argument) >= 0
    case '$in':
    case '$nin': {
      const options = checked<unknown[]>(ARRAY)
      const listed: Test = (value) => options.some((option) => compare(value, option) === 0)
      const wanted = operator === '$in'
      return (value) => (Array.isArray(value) ? value.some(listed) : listed(value)) === wanted
    }
    case '$all': {
      const items = checked<unknown[]>(ARRAY)
      return (value) =>
        Array.isArray(value) &&
        items.length > 0 &&
        (items.every((item) => value.some((held) => equalJson(held, item))) ||
          equalJson(items, [value]))
    }
    case '$type':
      checked(TYPE)
      return (value) => typeOf(value) === argument
    case '$size':
      checked(COUNT)
      return (value) => Array.isArray(value) && value.length === argument
    case '$mod': {
      const [divisor, remainder] = checked<[number, number]>(DIVISION)
      return (value) => Number.isInteger(value) && (value as number) % divisor === remainder
    }
    case '$regex': {
      const pattern = toPattern(checked(TEXT))
      return (value) => typeof value === 'string' && pattern.test(value)
    }
    case '$beginsWith': {
      const prefix = checked<string>(TEXT)
      return (value) => typeof value === 'string' && value.startsWith(prefix)
    }
    default:
      throw invalidQuery(
        `${operator} is not a Mango operator. For a field of that name, write "\\${operator}".`,
      )
  }
}
