import { readShapes } from '../collections/definition.js'
import { ValidationError } from '../model/errors.js'
import { isObject, ownValue } from '../model/json.js'
import { DEFAULT_GATEWAY_LIMITS, isDatabaseName } from './options.js'

type Check = (value: unknown, path: string) => void

function refuse(path: string, problem: string): never {
  throw new ValidationError('invalid_option', `The gateway setting "${path}" ${problem}.`, { path })
}

function is(expected: string, test: (value: unknown) => boolean): Check {
  return (value, path) => void (test(value) || refuse(path, `must be ${expected}`))
}

function eachEntry(check: (key: string, value: unknown, path: string) => void): Check {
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

function shape(checks: Record<string, Check>): Check {
  return eachEntry((key, value, path) => {
    const check = ownValue(checks, key) as Check | undefined
    if (!check) refuse(path, `is unknown. ${advice(key, Object.keys(checks))}`)
    if (value !== undefined) check(value, path)
  })
}

function isOrigin(value: unknown): boolean {
  return value === '*' || (typeof value === 'string' && /^[a-z][\w+.-]*:\/\/[^/\s*]+$/.test(value))
}

const flag = is('true or false', (value) => typeof value === 'boolean')
const callable = is('a function', (value) => typeof value === 'function')
const count = is(
  'a whole number above 0',
  (value) => Number.isSafeInteger(value) && Number(value) > 0,
)
const text = is('a text that is not empty', (value) => typeof value === 'string' && value !== '')

const database = shape({
  rules: shape({
    channels: callable,
    grants: callable,
    write: callable,
    prepare: callable,
    version: is('a text or a number', (value) => ['string', 'number'].includes(typeof value)),
  }),
  collections: readShapes,
  anonymous: is('"read" or "write"', (value) => value === 'read' || value === 'write'),
})

const SETTINGS: Record<string, Check> = {
  data: text,
  backend: is('a backend', isObject),
  databases: eachEntry((name, value, path) => {
    if (!isDatabaseName(name)) {
      refuse(
        path,
        'needs a name of lowercase letters, digits and _$()+-/ that starts with a letter',
      )
    }
    database(value, path)
  }),
  auth: shape({
    admins: eachEntry((name, password, path) => {
      if (name === '' || name.includes(':')) refuse(path, 'needs a name without a colon')
      text(password, path)
    }),
    signUp: flag,
    sessionSeconds: is('a number above 0', (value) => Number.isFinite(value) && Number(value) > 0),
    hashIterations: count,
  }),
  cors: shape({
    origins: is(
      'a list of origins such as "https://app.example", with no path',
      (value) => Array.isArray(value) && value.every(isOrigin),
    ),
    loopback: flag,
  }),
  limits: shape(Object.fromEntries(Object.keys(DEFAULT_GATEWAY_LIMITS).map((key) => [key, count]))),
  onError: callable,
  now: callable,
  randomBytes: callable,
}

/** Throws an error that names the first wrong or misspelt setting. `others` are the caller's to check. */
export function checkConfig(options: unknown, others: readonly string[] = []): void {
  const unchecked = others.map((name): [string, Check] => [name, () => undefined])
  shape({ ...Object.fromEntries(unchecked), ...SETTINGS })(options, '')
}
