import { unauthorized } from '../http/errors.js'

/** Whom a request comes from. */
export interface Identity {
  readonly name: string | null
  readonly roles: readonly string[]
  /** How they proved it, in CouchDB's words where it has them. */
  readonly via?: 'default' | 'cookie' | 'bearer' | 'jwt' | 'proxy'
  /** When their proof ends. It has an `id` if it is a session of this gateway's. */
  readonly session?: { readonly id?: string; readonly expiresAt: number }
  /** The same user as they are now. Throws a 401 once their proof no longer holds. */
  refresh(): Promise<Identity>
}

export const ANONYMOUS: Identity = { name: null, roles: [], refresh: async () => ANONYMOUS }

export function isServerAdmin(identity: Pick<Identity, 'roles'>): boolean {
  return identity.roles.includes('_admin')
}

export function requireServerAdmin(identity: Identity): void {
  if (!isServerAdmin(identity)) throw unauthorized('You are not a server admin.')
}
