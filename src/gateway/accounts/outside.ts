import { toHex, utf8 } from '../bytes.js'
import { unauthorized } from '../http/errors.js'
import { NAME_RULE, isName, readStored, reserve } from './account-store.js'
import type { Desk } from './desk.js'
import type { Identity } from './identity.js'
import type { ProxyConfig } from './options.js'
import { sameSecret } from './passwords.js'
import { sessionOver } from './sessions.js'

export const PROXY_USER = 'x-auth-couchdb-username'

/** What an issuer or a proxy has vouched for. */
export interface Assertion extends Pick<Identity, 'roles' | 'session'> {
  readonly name: unknown
  readonly via: 'jwt' | 'proxy'
}

/**
 * Access goes by name. So where users choose theirs, a name belongs to whoever had it first:
 * otherwise anyone could sign up under an outside user's name, and read their documents.
 */
async function checkName(desk: Desk, name: string): Promise<void> {
  const { runtime, config } = desk
  const { account } = await readStored(runtime, name)
  if (account?._deleted) throw unauthorized('This account was deleted.')
  if (config.sharedNames) return
  if (account?._login.selfMade) {
    throw unauthorized(
      'Someone signed up under this name. If that is the same user, set auth.sharedNames.',
    )
  }
  const open = config.signUp || Object.values(config.oidc ?? {}).some(({ signUp }) => signUp)
  if (open && !account) await reserve(runtime, name)
}

/** The identity of a user who needs no account here. */
export async function outsider(desk: Desk, assertion: Assertion): Promise<Identity> {
  const { name, session } = assertion
  if (!isName(name)) throw unauthorized(`The user's name cannot be used. ${NAME_RULE}`)
  const refresh = async (): Promise<Identity> => {
    if (session && session.expiresAt <= desk.runtime.now()) throw sessionOver()
    await checkName(desk, name)
    return { ...assertion, name, refresh }
  }
  return refresh()
}

/** A header's value is bytes, one in each character. */
function headerText(request: Request, header: string): string {
  const value = request.headers.get(header) ?? ''
  return new TextDecoder().decode(Uint8Array.from(value, (byte) => byte.charCodeAt(0)))
}

/** As in CouchDB, the token is an HMAC of the name, in SHA-256 or SHA-1. */
export async function readProxy({ secret }: ProxyConfig, request: Request): Promise<Assertion> {
  const name = headerText(request, PROXY_USER)
  const token = headerText(request, 'x-auth-couchdb-token').toLowerCase()
  const algorithm = { name: 'HMAC', hash: token.length === 40 ? 'SHA-1' : 'SHA-256' }
  const key = await crypto.subtle.importKey('raw', utf8(secret), algorithm, false, ['sign'])
  const expected = toHex(new Uint8Array(await crypto.subtle.sign('HMAC', key, utf8(name))))
  if (!(await sameSecret(token, expected))) {
    throw unauthorized('X-Auth-CouchDB-Token is not the HMAC of the name with the proxy secret.')
  }
  const roles = headerText(request, 'x-auth-couchdb-roles').split(',')
  return { name, roles: roles.map((role) => role.trim()).filter(Boolean), via: 'proxy' }
}
