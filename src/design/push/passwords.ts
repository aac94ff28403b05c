import type * as Crypto from 'node:crypto'
import { importInNode } from '../node-only.js'

/**
 * Whether a user document holds the hash of this password. Signing in would tell too, but a wrong
 * guess counts towards locking the user out. An unknown scheme counts as another password.
 */
export async function isHashOf(user: Record<string, unknown>, password: unknown): Promise<boolean> {
  const { password_scheme, pbkdf2_prf = 'sha', salt, iterations, derived_key } = user
  if (password_scheme !== 'pbkdf2' || typeof password !== 'string') return false
  if (typeof salt !== 'string' || typeof derived_key !== 'string') return false
  const { pbkdf2 } = await importInNode<typeof Crypto>('node:crypto')
  const digest = pbkdf2_prf === 'sha' ? 'sha1' : String(pbkdf2_prf)
  return new Promise<boolean>((resolve) => {
    pbkdf2(password, salt, Number(iterations), derived_key.length / 2, digest, (error, key) =>
      resolve(!error && key.length > 0 && key.toString('hex') === derived_key),
    )
  }).catch(() => false)
}

/** The same, for an entry of the `admins` section. */
export function isAdminHashOf(entry: string, password: string): Promise<boolean> {
  const [, pbkdf2_prf, derived_key, salt, iterations] =
    /^-pbkdf2(?::(\w+))?-(\w+),([^,]+),(\d+)$/.exec(entry) ?? []
  const hash = { password_scheme: 'pbkdf2', pbkdf2_prf, derived_key, salt, iterations }
  return isHashOf(hash, password)
}
