import { sha256, toHex, utf8 } from '../bytes.js'

export const DEFAULT_ITERATIONS = 600_000

/** A password hash, in the fields of a CouchDB user document. */
export interface PasswordHash {
  readonly password_scheme: 'pbkdf2'
  /** Absent in hashes from CouchDB before 3.4, which used SHA-1. */
  readonly pbkdf2_prf?: string
  readonly salt: string
  readonly iterations: number
  readonly derived_key: string
}

export const HASH_FIELDS = ['password_scheme', 'pbkdf2_prf', 'salt', 'iterations', 'derived_key']

const FUNCTIONS = new Map([
  ['sha', { hash: 'SHA-1', bits: 160 }],
  ['sha256', { hash: 'SHA-256', bits: 256 }],
  ['sha384', { hash: 'SHA-384', bits: 384 }],
  ['sha512', { hash: 'SHA-512', bits: 512 }],
])

/** The hash that a user document holds, if it is one that can be checked. */
export function hashIn(fields: Readonly<Record<string, unknown>>): PasswordHash | undefined {
  const { password_scheme, pbkdf2_prf = 'sha', salt, iterations, derived_key } = fields
  if (password_scheme !== 'pbkdf2' || typeof pbkdf2_prf !== 'string') return undefined
  if (typeof salt !== 'string' || typeof derived_key !== 'string') return undefined
  if (typeof iterations !== 'number' || !Number.isInteger(iterations)) return undefined
  if (iterations < 1 || iterations > 10_000_000 || !FUNCTIONS.has(pbkdf2_prf)) return undefined
  return { password_scheme, pbkdf2_prf, salt, iterations, derived_key }
}

/** WebCrypto does the work off the event loop. */
export async function hashPassword(
  password: string,
  salt: string,
  iterations: number,
  prf = 'sha256',
): Promise<PasswordHash> {
  const { hash, bits = 0 } = FUNCTIONS.get(prf) ?? {}
  const key = await crypto.subtle.importKey('raw', utf8(password), 'PBKDF2', false, ['deriveBits'])
  const algorithm = { name: 'PBKDF2', hash, salt: utf8(salt), iterations }
  const derived_key = toHex(new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, bits)))
  return { password_scheme: 'pbkdf2', pbkdf2_prf: prf, salt, iterations, derived_key }
}

/** Compares digests, so that the time taken says nothing about either secret. */
export async function sameSecret(a: string, b: string): Promise<boolean> {
  const [first, second] = await Promise.all([sha256(a), sha256(b)])
  return first === second
}

export async function verifyPassword(password: string, stored: PasswordHash): Promise<boolean> {
  const { salt, iterations, pbkdf2_prf = 'sha' } = stored
  const { derived_key } = await hashPassword(password, salt, iterations, pbkdf2_prf)
  return sameSecret(derived_key, stored.derived_key)
}
