import { readBase64 } from '../bytes.js'
import { isTrustedOrigin } from '../http/cors.js'
import { HttpError, unauthorized } from '../http/errors.js'
import type { CorsConfig } from '../options.js'
import { ANONYMOUS, type Identity } from './identity.js'
import type { SignIn } from './sign-in.js'

export const COOKIE_NAME = 'AuthSession'
const COOKIE = new RegExp(`(?:^|;)\\s*${COOKIE_NAME}=([^;\\s]+)`)

function basicPair(encoded: string): [name: string, password: string] | undefined {
  const text = new TextDecoder().decode(readBase64(encoded))
  const colon = text.indexOf(':')
  return colon < 0 ? undefined : [text.slice(0, colon), text.slice(colon + 1)]
}

/**
 * A wrong `Authorization` header is a 401. A stale cookie counts as none, as in CouchDB,
 * since the browser sends it unasked and it must not stand in the way of signing in.
 */
export async function authenticate(
  signIn: SignIn,
  cors: CorsConfig | undefined,
  request: Request,
  address: string,
): Promise<Identity> {
  const header = request.headers.get('authorization')
  if (header !== null) {
    const [scheme = '', value = ''] = header.split(/\s+/)
    if (scheme.toLowerCase() === 'bearer') return signIn.withToken(value, 'bearer')
    const pair = scheme.toLowerCase() === 'basic' && basicPair(value)
    if (!pair) throw unauthorized('The Authorization header must be Basic or Bearer.')
    return signIn.withPassword(...pair, address)
  }
  const token = COOKIE.exec(request.headers.get('cookie') ?? '')?.[1]
  if (token === undefined || !isTrustedOrigin(cors, request)) return ANONYMOUS
  return signIn.withToken(token, 'cookie').catch((error: unknown) => {
    if (error instanceof HttpError) return ANONYMOUS
    throw error
  })
}
