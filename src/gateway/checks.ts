import { ValidationError } from '../model/errors.js'
import { isObject, ownValue } from '../model/json.js'

export type Check = (value: unknown, path: string) => void

export function refuse(path: string, problem: string): never {
  throw new ValidationError('invalid_option', `The gateway setting "${path}" ${problem}.`, { path })
}

export function is(expected: string, test: (value: unknown) => boolean): Check {
  return (value, path) => void (test(value) || refuse(path, `must be ${expected}`))
}

export function eachEntry(check: (key: string, value: unknown, path: string) => void): Check {
  return (object, path) => {
    if (!isObject(object)) refuse(path || 'options', 'must be an object')
    for (const [key, value] of Object.entries(object))
      check(key, value, path ? `${path}.${key}` : key)
  }
}

/** The length of what two names start and end with in common. */
function likeness(a: string, b: string): number {
  let [head, tail] = [0, 0]
  const shorter = Math.min(a.length, b.length)
  while (head < shorter && a[head] === b[head]) head++
  while (head + tail < shorter && a.at(-1 - tail) === b.at(-1 - tail)) tail++
  return head + tail
}

function advice(key: string, known: readonly string[]): string {
  const near = known.find(
    (name) =>
      likeness(key.toLowerCase(), name.toLowerCase()) >= Math.max(key.length, name.length) - 2,
  )
  return near ? `It may be a misspelling of "${near}"` : `Use one of: ${known.join(', ')}`
}

export function shape(checks: Record<string, Check>): Check {
  return eachEntry((key, value, path) => {
    const check = ownValue(checks, key) as Check | undefined
    if (!check) refuse(path, `is unknown. ${advice(key, Object.keys(checks))}`)
    if (value !== undefined) check(value, path)
  })
}

export const flag = is('true or false', (value) => typeof value === 'boolean')
export const callable = is('a function', (value) => typeof value === 'function')
export const count = is(
  'a whole number above 0',
  (value) => Number.isSafeInteger(value) && Number(value) > 0,
)
export const text = is(
  'a text that is not empty',
  (value) => typeof value === 'string' && value !== '',
)
