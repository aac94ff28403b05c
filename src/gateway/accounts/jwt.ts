import type { JWK, JWTPayload, JWTVerifyGetKey } from 'jose'
import { messageOf } from '../../model/errors.js'
import { isObject, ownValue } from '../../model/json.js'
import { utf8 } from '../bytes.js'
import { HttpError, unauthorized } from '../http/errors.js'
import { isTextList } from '../http/values.js'
import type { JwtConfig } from './options.js'
import type { Assertion } from './outside.js'

/** How far the issuer's clock may be ahead. Expiry gets no such grace. */
const SKEW_SECONDS = 30
const HMAC = ['HS256', 'HS384', 'HS512']
/** These say that the token names no usable key. Any other failure to get one is not its fault. */
const NO_SUCH_KEY = [
  'ERR_JWKS_NO_MATCHING_KEY',
  'ERR_JWKS_MULTIPLE_MATCHING_KEYS',
  'ERR_JOSE_NOT_SUPPORTED',
]

/** A claim's name may itself hold dots, as `_couchdb.roles` and URLs do. */
function claimAt(claims: JWTPayload, path: string): unknown {
  const step = (value: unknown, key: string): unknown =>
    isObject(value) ? ownValue(value, key) : undefined
  return ownValue(claims, path) ?? path.split('.').reduce(step, claims)
}

async function keysOf({ secret = '', jwks }: JwtConfig): Promise<JWTVerifyGetKey> {
  if (jwks === undefined) return () => utf8(secret)
  const { createLocalJWKSet, createRemoteJWKSet } = await import('jose')
  const keys =
    typeof jwks === 'string'
      ? createRemoteJWKSet(new URL(jwks))
      : createLocalJWKSet({ keys: [...jwks.keys] as JWK[] })
  return (header, token) =>
    keys(header, token).catch((error: unknown) => {
      if (NO_SUCH_KEY.includes(String((error as { code?: unknown }).code))) throw error
      const reason = `The keys of auth.jwt.jwks could not be read: ${messageOf(error)}. Try again shortly.`
      throw new HttpError(503, 'unavailable', reason, { 'retry-after': '5' })
    })
}

function checkClaims({ requiredClaims = [] }: JwtConfig, claims: JWTPayload): void {
  const wanted: [string, unknown?][] = isTextList(requiredClaims)
    ? requiredClaims.map((name) => [name])
    : Object.entries(requiredClaims)
  for (const [name, value] of wanted) {
    const found = claimAt(claims, name)
    if (value === undefined ? found != null : [found].flat().includes(value)) continue
    throw unauthorized(`The token's "${name}" claim is missing or wrong.`)
  }
}

/** Gives a function that checks a token, and throws a 401 that says what is wrong with it. */
export function jwtReader(
  config: JwtConfig,
  now: () => number,
): (token: string) => Promise<Assertion> {
  const { issuer, audience, nameClaim = 'sub', rolesClaim = '_couchdb.roles' } = config
  let keys: Promise<JWTVerifyGetKey> | undefined
  return async (token) => {
    const { jwtVerify } = await import('jose')
    const { payload } = await jwtVerify(token, await (keys ??= keysOf(config)), {
      issuer,
      audience,
      algorithms: config.jwks ? undefined : HMAC,
      requiredClaims: ['exp'],
      currentDate: new Date(now()),
      clockTolerance: SKEW_SECONDS,
    }).catch((error: unknown) => {
      if (error instanceof HttpError) throw error
      throw unauthorized(`The token was refused: ${messageOf(error)}.`)
    })
    checkClaims(config, payload)
    const roles = claimAt(payload, rolesClaim) ?? []
    if (!isTextList(roles)) {
      throw unauthorized(`The token's "${rolesClaim}" claim must be a list of strings.`)
    }
    const session = { expiresAt: (payload.exp ?? 0) * 1000 }
    return { name: claimAt(payload, nameClaim), roles, via: 'jwt', session }
  }
}
