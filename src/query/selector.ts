import { isObject } from '../model/json.js'
import { compareIds, compareKeys } from './collation.js'
import { type FieldPath, isIdField, isPresent, parseField, readField } from './field-path.js'
import { ARRAY, BOOLEAN, expectValue, invalidQuery, OBJECT, queryValue } from './input.js'
import { type Compare, operatorTest, type Test, type ToPattern } from './operators.js'

/** A field, and the value that it has in every document that a selector matches. */
export type Equality = readonly [path: FieldPath, value: unknown]

/** Where in a selector a condition stands. */
interface Place {
  readonly path: FieldPath
  /** Negation moves down to single fields, so a negated condition still needs its field. */
  readonly negated: boolean
  /** Inside `$elemMatch` and its kin, a condition may be about the element itself. */
  readonly inElement: boolean
  /** Collects equalities for as long as every condition on the way here must hold. */
  readonly required: Equality[] | undefined
  readonly toPattern: ToPattern | undefined
}

const compareIdField: Compare = (a, b) =>
  typeof a === 'string' && typeof b === 'string' ? compareIds(a, b) : compareKeys(a, b)

/** How the values of a field compare. */
export function comparisonOf(path: FieldPath): Compare {
  return isIdField(path) ? compareIdField : compareKeys
}

function combine(tests: readonly Test[], all: boolean): Test {
  if (tests.length === 1) return tests[0] as Test
  return (value) => {
    for (const test of tests) if (test(value) !== all) return !all
    return all || tests.length === 0
  }
}

function compileObject(selector: object, place: Place): Test {
  const tests = Object.entries(selector).map(([name, argument]: [string, unknown]) => {
    if (argument === undefined) {
      throw invalidQuery(`The selector's "${name}" is undefined. Give a value, or use $exists.`)
    }
    if (name.startsWith('$')) return compileOperator(name, argument, place)
    return compileCondition(argument, { ...place, path: [...place.path, ...parseField(name)] })
  })
  return combine(tests, !place.negated)
}

function compileCondition(condition: unknown, place: Place): Test {
  const nested = isObject(condition) && Object.keys(condition).length > 0
  return nested ? compileObject(condition, place) : compileOperator('$eq', condition, place)
}

function compileOperator(operator: string, argument: unknown, place: Place): Test {
  const { path, negated } = place
  if (operator === '$not') {
    expectValue(argument, operator, OBJECT)
    if (place.inElement) {
      const test = compileCondition(argument, { ...place, negated: false })
      return (value) => test(value) === negated
    }
    return compileCondition(argument, { ...place, negated: !negated, required: undefined })
  }
  if (operator === '$and' || operator === '$or' || operator === '$nor') {
    expectValue(argument, operator, ARRAY)
    const inner: Place = {
      ...place,
      negated: negated !== (operator === '$nor'),
      required: operator === '$and' ? place.required : undefined,
    }
    const tests = (argument as unknown[]).map((part) =>
      path.length === 0 && isObject(part)
        ? compileObject(part, inner)
        : compileCondition(part, inner),
    )
    return combine(tests, (operator === '$and') !== inner.negated)
  }
  const test = valueTest(operator, argument, place)
  if (path.length === 0 && !place.inElement) {
    throw invalidQuery(
      `The condition ${operator} names no field. Write { field: { ${operator} } }.`,
    )
  }
  const matchesAbsent = operator === '$exists' && argument === negated
  return (root) => {
    const value = readField(root, path)
    return isPresent(value) ? test(value) !== negated : matchesAbsent && value === undefined
  }
}

function valueTest(operator: string, argument: unknown, place: Place): Test {
  if (operator === '$exists') {
    expectValue(argument, operator, BOOLEAN)
    return () => argument === true
  }
  if (operator === '$elemMatch' || operator === '$allMatch' || operator === '$keyMapMatch') {
    expectValue(argument, operator, OBJECT)
    const element: Place = {
      ...place,
      path: [],
      negated: false,
      inElement: true,
      required: undefined,
    }
    const test = compileObject(argument as object, element)
    if (operator === '$elemMatch') return (value) => Array.isArray(value) && value.some(test)
    if (operator === '$keyMapMatch')
      return (value) => isObject(value) && Object.keys(value).some(test)
    return (value) => Array.isArray(value) && value.length > 0 && value.every(test)
  }
  const json = queryValue(argument, place.path.join('.') || operator)
  if (operator === '$eq') place.required?.push([place.path, json])
  return operatorTest(operator, json, comparisonOf(place.path), place.toPattern)
}

/**
 * Turns a Mango selector into a test of one document, or throws a `ValidationError` with the code
 * `invalid_query`. The equalities that every match must meet are added to `required`.
 */
export function compileSelector(
  selector: unknown,
  required?: Equality[],
  toPattern?: ToPattern,
): (doc: object) => boolean {
  expectValue(selector, 'selector', OBJECT)
  const json = queryValue(selector, 'selector')
  const test = compileObject(selector as object, {
    path: [],
    negated: false,
    inElement: false,
    required,
    toPattern,
  })
  return isEmptyChoice(json) ? (): boolean => false : test
}

/** CouchDB ignores an empty `$and`, `$or` or `$nor`, unless it is the selector's only condition. */
function isEmptyChoice(selector: unknown): boolean {
  const [only, ...others] = isObject(selector) ? Object.entries(selector) : []
  if (!only || others.length > 0) return false
  const [name, argument] = only
  if (/^\$(and|n?or)$/.test(name)) return (argument as unknown[]).length === 0
  return (name === '$not' || !name.startsWith('$')) && isEmptyChoice(argument)
}
