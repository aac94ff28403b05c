import { ValidationError } from './errors.js'

/** Any value that JSON can hold. */
export type Json = null | boolean | number | string | readonly Json[] | JsonObject

/** A JSON object. */
export interface JsonObject {
  readonly [key: string]: Json | undefined
}

/** True for an object that is not an array. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Reads a key without seeing what `Object.prototype` offers under that name. */
export function ownValue(object: object | undefined, key: string): unknown {
  return object && Object.hasOwn(object, key) ? (object as Record<string, unknown>)[key] : undefined
}

/** Writes a key as data, even when it is `__proto__`. */
export function setOwn(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== '__proto__') object[key] = value
  else {
    const descriptor = { value, enumerable: true, writable: true, configurable: true }
    Object.defineProperty(object, key, descriptor)
  }
}

/** Deep equality of JSON values. The order of keys does not count. */
export function equalJson(a: unknown, b: unknown): boolean {
  if (a === b) return true
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((x, i) => equalJson(x, b[i]))
  }
  if (!isObject(a) || !isObject(b)) return false
  const keys = Object.keys(a)
  if (keys.length !== Object.keys(b).length) return false
  return keys.every((key) => Object.hasOwn(b, key) && equalJson(a[key], b[key]))
}

/** JSON text with sorted keys, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_key, part: unknown) =>
    isObject(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  )
}

/** Freezes parsed JSON in place. A frozen object is taken to be frozen throughout. */
export function freezeJson<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value
  if (Array.isArray(value)) for (const item of value) freezeJson(item)
  else for (const key in value) freezeJson(value[key])
  return Object.freeze(value)
}

/** What a walk over a value has seen so far. */
interface Walk {
  readonly maxDepth: number
  readonly path: (string | number)[]
  characters: number
}

/**
 * Copies a value as frozen JSON, and refuses what JSON would change by surprise.
 * An `undefined` property is left out. Parts that are frozen JSON already keep their identity.
 * `characters` is at least a sixth of the value's size as JSON text.
 */
export function toJson(value: unknown, maxDepth: number): { json: Json; characters: number } {
  const walk: Walk = { maxDepth, path: [], characters: 0 }
  const json = copy(value, walk)
  return { json, characters: walk.characters }
}

function copy(value: unknown, walk: Walk): Json {
  walk.characters += typeof value === 'string' ? value.length + 1 : 5
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) throw refusal(walk, String(value), 'Store null or a string')
    return value === 0 ? 0 : value
  }
  if (typeof value !== 'object') {
    const what = value === undefined ? 'undefined' : `a ${typeof value}`
    throw refusal(walk, what, 'Store a string, a number or null')
  }
  if (walk.path.length >= walk.maxDepth) {
    const path = formatPath(walk.path.slice(0, 8))
    const message = `The value at ${path}… is circular or more than ${walk.maxDepth} levels deep. Flatten it.`
    throw new ValidationError('invalid_value', message, { path })
  }
  return Array.isArray(value) ? copyArray(value, walk) : copyObject(value, walk)
}

function copyArray(items: readonly unknown[], walk: Walk): Json {
  const result = [...items]
  let same = Object.isFrozen(items)
  for (let index = 0; index < result.length; index++) {
    walk.path.push(index)
    const item = copy(result[index], walk)
    walk.path.pop()
    same &&= Object.is(item, result[index])
    result[index] = item
  }
  return (same ? items : Object.freeze(result)) as Json[]
}

function copyObject(object: object, walk: Walk): Json {
  const prototype: unknown = Object.getPrototypeOf(object)
  if (prototype !== Object.prototype && prototype && Object.getPrototypeOf(prototype) !== null) {
    const kind = object.constructor.name
    throw refusal(walk, `an instance of ${kind}`, ADVICE.get(kind) ?? 'Store a plain object')
  }
  // A spread copies the object's shape whole, which is faster and smaller than adding each key.
  const result: Record<string | symbol, unknown> = { ...object }
  const dropped: (string | symbol)[] = Object.getOwnPropertySymbols(result)
  let same = Object.isFrozen(object)
  for (const key of Object.keys(result)) {
    const value = result[key]
    walk.characters += key.length + 1
    if (typeof value === 'string') walk.characters += value.length + 1
    else if (value === undefined) dropped.push(key)
    else {
      walk.path.push(key)
      const part = copy(value, walk)
      walk.path.pop()
      if (Object.is(part, value)) continue
      same = false
      result[key] = part
    }
  }
  if (dropped.length === 0) return (same ? object : Object.freeze(result)) as JsonObject
  for (const key of dropped) delete result[key]
  return Object.freeze({ ...result }) as JsonObject
}

const ADVICE = new Map([
  ['Date', 'Store date.toISOString() or date.getTime()'],
  ['Set', 'Store an array'],
  ['Blob', 'Use db.putAttachment'],
  ['File', 'Use db.putAttachment'],
  ['Uint8Array', 'Use db.putAttachment'],
  ['Promise', 'Await it first'],
])

function refusal(walk: Walk, what: string, advice: string): ValidationError {
  const path = formatPath(walk.path)
  const message = `The value at ${path} is ${what}, which JSON cannot hold. ${advice}.`
  return new ValidationError('invalid_value', message, { path })
}

/** Writes a path as it would be typed, such as `tags[2].name`. */
export function formatPath(path: readonly (string | number)[]): string {
  const text = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`)).join('')
  return text.replace(/^\./, '') || '(root)'
}
