import { sha256, toHex, utf8 } from '../bytes.js'
import { forbidden } from '../http/errors.js'
import type { Runtime } from '../runtime.js'

const DEFAULT_ITERATIONS = 600_000
const LONGEST_PASSWORD = 1024
/** Node hashes on four threads, which every other request needs for its digests too. */
const HASHES_AT_ONCE = 2

type Fields = Readonly<Record<string, unknown>>

/** A password hash, in the fields of a CouchDB user document. */
export type PasswordHash =
  | { readonly password_scheme: 'simple'; readonly salt: string; readonly password_sha: string }
  | {
      readonly password_scheme: 'pbkdf2' | 'simple+pbkdf2'
      /** Absent in hashes from CouchDB before 3.4, which used SHA-1. */
      readonly pbkdf2_prf: string
      readonly salt: string
      readonly iterations: number
      readonly derived_key: string
    }

export const HASH_FIELDS = [
  'password_scheme',
  'pbkdf2_prf',
  'salt',
  'iterations',
  'derived_key',
  'password_sha',
]

const FUNCTIONS = new Map([
  ['sha', { hash: 'SHA-1', bits: 160 }],
  ['sha256', { hash: 'SHA-256', bits: 256 }],
  ['sha384', { hash: 'SHA-384', bits: 384 }],
  ['sha512', { hash: 'SHA-512', bits: 512 }],
])

const lanes: Promise<unknown>[] = Array.from({ length: HASHES_AT_ONCE }, () => Promise.resolve())

/** The hash that a user document holds, if it is one that can be checked. */
export function hashIn(fields: Fields): PasswordHash | undefined {
  const { password_scheme = 'simple', password_sha, salt } = fields
  const { pbkdf2_prf = 'sha', iterations, derived_key } = fields
  if (typeof salt !== 'string') return undefined
  if (password_scheme === 'simple') {
    return typeof password_sha === 'string' ? { password_scheme, salt, password_sha } : undefined
  }
  if (password_scheme !== 'pbkdf2' && password_scheme !== 'simple+pbkdf2') return undefined
  if (typeof pbkdf2_prf !== 'string' || typeof derived_key !== 'string') return undefined
  if (typeof iterations !== 'number' || !Number.isInteger(iterations)) return undefined
  if (iterations < 1 || iterations > 10_000_000 || !FUNCTIONS.has(pbkdf2_prf)) return undefined
  return { password_scheme, pbkdf2_prf, salt, iterations, derived_key }
}

/** The fields with `hash` in place of any that they had. */
export function withHash<T extends Fields>(fields: T, hash: PasswordHash | undefined): T {
  const others = Object.entries(fields).filter(([key]) => !HASH_FIELDS.includes(key))
  return { ...Object.fromEntries(others), ...hash } as T
}

/** WebCrypto does the work off the event loop. */
function derive(password: string, salt: string, iterations: number, prf: string): Promise<string> {
  const { hash, bits = 0 } = FUNCTIONS.get(prf) ?? {}
  const derived = Promise.resolve(lanes.shift()).then(async () => {
    const { subtle } = crypto
    const key = await subtle.importKey('raw', utf8(password), 'PBKDF2', false, ['deriveBits'])
    const algorithm = { name: 'PBKDF2', hash, salt: utf8(salt), iterations }
    return toHex(new Uint8Array(await subtle.deriveBits(algorithm, key, bits)))
  })
  lanes.push(derived.catch(() => undefined))
  return derived
}

function iterationsOf({ config }: Runtime): number {
  return config.auth?.hashIterations ?? DEFAULT_ITERATIONS
}

export async function hashPassword(
  runtime: Runtime,
  password: string,
  salt = runtime.randomId(),
): Promise<PasswordHash> {
  const iterations = iterationsOf(runtime)
  const derived_key = await derive(password, salt, iterations, 'sha256')
  return { password_scheme: 'pbkdf2', pbkdf2_prf: 'sha256', salt, iterations, derived_key }
}

/** Hashes a password that someone chose, or refuses it by the configured rules. */
export async function acceptPassword(
  runtime: Runtime,
  name: string,
  password: unknown,
): Promise<PasswordHash> {
  const { minLength = 1, check } = runtime.config.auth?.password ?? {}
  if (typeof password !== 'string' || password === '') {
    throw forbidden('An account needs a password, as a text that is not empty.')
  }
  const { length } = [...password]
  if (length < minLength) throw forbidden(`A password needs at least ${minLength} characters.`)
  if (length > LONGEST_PASSWORD) {
    throw forbidden(`A password has at most ${LONGEST_PASSWORD} characters.`)
  }
  const verdict: unknown = check ? await check(password, name) : true
  if (verdict === true) return hashPassword(runtime, password)
  throw forbidden(typeof verdict === 'string' ? verdict : 'Choose another password.')
}

/** True when the hash is cheaper to guess at than a new one would be. */
export function isWeak(runtime: Runtime, hash: PasswordHash): boolean {
  if (hash.password_scheme !== 'pbkdf2') return true
  return hash.pbkdf2_prf === 'sha' || hash.iterations < iterationsOf(runtime)
}

/** Compares digests, so that the time taken says nothing about either secret. */
export async function sameSecret(a: string, b: string): Promise<boolean> {
  const [first, second] = await Promise.all([sha256(a), sha256(b)])
  return first === second
}

export async function verifyPassword(password: string, stored: PasswordHash): Promise<boolean> {
  const simple = async (): Promise<string> =>
    toHex(new Uint8Array(await crypto.subtle.digest('SHA-1', utf8(password + stored.salt))))
  if (stored.password_scheme === 'simple') return sameSecret(await simple(), stored.password_sha)
  const { password_scheme, salt, iterations, pbkdf2_prf, derived_key } = stored
  const input = password_scheme === 'pbkdf2' ? password : await simple()
  return sameSecret(await derive(input, salt, iterations, pbkdf2_prf), derived_key)
}
