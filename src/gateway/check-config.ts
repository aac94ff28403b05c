import { readShapes } from '../collections/definition.js'
import { isObject } from '../model/json.js'
import { checkAuth } from './accounts/check-auth.js'
import { callable, count, eachEntry, flag, is, refuse, shape, text, type Check } from './checks.js'
import { isTextList } from './http/values.js'
import { LOG_LEVELS, type LogLevel } from './log.js'
import { DEFAULT_GATEWAY_LIMITS, isDatabaseName } from './options.js'

function isOrigin(value: unknown): boolean {
  return value === '*' || (typeof value === 'string' && /^[a-z][\w+.-]*:\/\/[^/\s*]+$/.test(value))
}

const database = shape({
  rules: shape({
    channels: callable,
    grants: callable,
    write: callable,
    prepare: callable,
    version: is('a text or a number', (value) => ['string', 'number'].includes(typeof value)),
  }),
  collections: readShapes,
  trustPages: flag,
  anonymous: is('"read" or "write"', (value) => value === 'read' || value === 'write'),
})

const serverUrl = is(
  "the URL of a CouchDB server with an admin's password, such as http://admin:secret@localhost:5984",
  (value) => typeof value === 'string' && /^https?:\/\/[^?#]+$/.test(value) && URL.canParse(value),
)

const couchOptions = shape({
  url: serverUrl,
  prefix: is(
    'a start for database names: a lowercase letter, then letters, digits and _$()+-/',
    (value) => typeof value === 'string' && isDatabaseName(value) && value.length <= 50,
  ),
  leaseSeconds: is(
    'a number from 0.1 to 600',
    (value) => typeof value === 'number' && value >= 0.1 && value <= 600,
  ),
  fetch: callable,
})

const SETTINGS: Record<string, Check> = {
  data: text,
  couchdb(value, path) {
    if (!isObject(value)) return serverUrl(value, path)
    couchOptions(value, path)
    serverUrl(value.url, `${path}.url`)
  },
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
  auth: checkAuth,
  cors: shape({
    origins: is(
      'a list of origins such as "https://app.example", with no path',
      (value) => Array.isArray(value) && value.every(isOrigin),
    ),
    loopback: flag,
  }),
  limits: shape(Object.fromEntries(Object.keys(DEFAULT_GATEWAY_LIMITS).map((key) => [key, count]))),
  trustedProxies: is('a list of addresses or ranges', isTextList),
  onError: callable,
  onLog: callable,
  logLevel: is(`one of ${LOG_LEVELS.join(', ')}`, (value) =>
    LOG_LEVELS.includes(value as LogLevel),
  ),
  now: callable,
  randomBytes: callable,
}

/** Throws an error that names the first wrong or misspelt setting. `others` are the caller's to check. */
export function checkConfig(options: unknown, others: readonly string[] = []): void {
  const unchecked = others.map((name): [string, Check] => [name, () => undefined])
  shape({ ...Object.fromEntries(unchecked), ...SETTINGS })(options, '')
}
