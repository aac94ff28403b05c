import { isObject } from '../../model/json.js'
import { callable, count, eachEntry, flag, is, refuse, shape, text, type Check } from '../checks.js'
import { isLoopback } from '../http/cors.js'
import { isTextList } from '../http/values.js'

function urlIn(value: unknown): URL | undefined {
  return typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined
}

function isSecureUrl(value: unknown): boolean {
  const url = urlIn(value)
  return url !== undefined && (url.protocol === 'https:' || isLoopback(url.origin))
}

/** A shape in which some keys must be set. `needs` may depend on the others. */
function section(
  checks: Record<string, Check>,
  needs: (given: Record<string, unknown>) => string[],
  either?: [string, string],
): Check {
  return (value, path) => {
    shape(checks)(value, path)
    const given = value as Record<string, unknown>
    if (either && either.filter((key) => given[key] !== undefined).length !== 1) {
      refuse(path, `needs exactly one of ${either.join(' and ')}`)
    }
    for (const key of needs(given)) {
      if (given[key] === undefined) refuse(`${path}.${key}`, 'is missing')
    }
  }
}

const seconds = is('a number above 0', (value) => Number.isFinite(value) && Number(value) > 0)
const secret = is(
  'a random text of at least 32 characters',
  (value) => typeof value === 'string' && value.length >= 32,
)

const jwt = section(
  {
    secret,
    jwks: is(
      'an https URL, or a key set such as { keys: [] }',
      (value) => isSecureUrl(value) || (isObject(value) && Array.isArray(value.keys)),
    ),
    issuer: text,
    audience: text,
    requiredClaims: is(
      'a list of names, or an object of values',
      (value) => isTextList(value) || isObject(value),
    ),
    nameClaim: text,
    rolesClaim: text,
  },
  // A provider signs the tokens of all its customers' apps with the same keys.
  ({ jwks }) => (jwks ? ['issuer', 'audience'] : []),
  ['secret', 'jwks'],
)

const email = section(
  {
    link: is("the URL of your app's page", (value) => urlIn(value) !== undefined),
    smtp: is(
      'an smtp: or smtps: URL, or an object',
      (value) => isObject(value) || /^smtps?:$/.test(urlIn(value)?.protocol ?? ''),
    ),
    from: text,
    send: callable,
    compose: callable,
    required: flag,
    tokenSeconds: seconds,
  },
  ({ smtp }) => (smtp ? ['link', 'from'] : ['link']),
  ['smtp', 'send'],
)

const provider = section(
  {
    issuer: is('an https URL', isSecureUrl),
    clientId: text,
    clientSecret: text,
    scope: is('a list of scopes with "openid"', (value) =>
      String(value).split(' ').includes('openid'),
    ),
    signUp: flag,
  },
  () => ['issuer', 'clientId'],
)

/** Checks the `auth` setting. No error quotes a value. */
export const checkAuth: Check = shape({
  admins: eachEntry((name, password, path) => {
    if (name === '' || name.includes(':')) refuse(path, 'needs a name without a colon')
    text(password, path)
  }),
  signUp: flag,
  sessionSeconds: seconds,
  hashIterations: is(
    'a whole number from 1 to 10,000,000',
    (value) => Number.isInteger(value) && Number(value) > 0 && Number(value) <= 10_000_000,
  ),
  password: shape({ minLength: count, check: callable }),
  email,
  oidc: eachEntry((name, value, path) => {
    if (!/^[a-z][\w-]*$/i.test(name)) refuse(path, 'needs a name of letters, digits, _ and -')
    provider(value, path)
  }),
  jwt,
  proxy: section({ secret }, () => ['secret']),
  sharedNames: flag,
  userDatabases: flag,
  onEvent: callable,
})
