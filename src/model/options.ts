import { ValidationError } from './errors.js'
import { isObject } from './json.js'

function invalid(path: string, problem: string): ValidationError {
  return new ValidationError('invalid_option', `The option "${path}" ${problem}.`, { path })
}

/** Throws unless `options` is an object with no other keys than these, so a typo is not ignored. */
export function checkKeys(options: unknown, keys: readonly string[], path: string): void {
  if (!isObject(options)) throw invalid(path, 'must be an object')
  const unknown = Object.keys(options).find((key) => !keys.includes(key))
  if (unknown !== undefined) throw invalid(`${path}.${unknown}`, `is not one of ${keys.join(', ')}`)
}

export function checkChoice(value: unknown, choices: readonly unknown[], path: string): void {
  if (!choices.includes(value)) throw invalid(path, `must be one of ${choices.join(', ')}`)
}

const KINDS = { function: 'a function', string: 'a string that is not empty', object: 'an object' }

export function checkType(
  value: unknown,
  type: 'function' | 'string' | 'object',
  path: string,
): void {
  if (typeof value !== type || !value) throw invalid(path, `must be ${KINDS[type]}`)
}

/** The defaults, with the positive numbers that `given` has for their keys. */
export function readNumbers<T extends { [K in keyof T]: number }>(
  defaults: T,
  given: Partial<T>,
  path: string,
): T {
  const read = Object.entries(defaults).map(([key, fallback]) => {
    const value: unknown = given[key as keyof T] ?? fallback
    if (typeof value === 'number' && value > 0) return [key, value]
    throw invalid(`${path}.${key}`, 'must be a number above zero')
  })
  return Object.fromEntries(read) as T
}
