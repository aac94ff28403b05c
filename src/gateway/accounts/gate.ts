import { readBase64 } from '../bytes.js'
import { isTrustedOrigin } from '../http/cors.js'
import { HttpError, unauthorized } from '../http/errors.js'
import type { Desk } from './desk.js'
import { ANONYMOUS, type Identity } from './identity.js'
import { jwtReader } from './jwt.js'
import { PROXY_USER, outsider, readProxy, type Assertion } from './outside.js'
import { SignIn } from './sign-in.js'

export const COOKIE_NAME = 'AuthSession'
const COOKIE = new RegExp(`(?:^|;)\\s*${COOKIE_NAME}=([^;\\s]+)`)

function basicPair(encoded: string): [name: string, password: string] | undefined {
  const text = new TextDecoder().decode(readBase64(encoded))
  const colon = text.indexOf(':')
  return colon < 0 ? undefined : [text.slice(0, colon), text.slice(colon + 1)]
}

export function cookieOf(request: Request): string | undefined {
  return COOKIE.exec(request.headers.get('cookie') ?? '')?.[1]
}

/** Finds out whom each request comes from. */
export class Gate {
  readonly desk: Desk
  readonly signIn: SignIn
  readonly #readJwt: ((token: string) => Promise<Assertion>) | undefined

  constructor(desk: Desk) {
    this.desk = desk
    this.signIn = new SignIn(desk)
    this.#readJwt = desk.config.jwt && jwtReader(desk.config.jwt, desk.runtime.now)
  }

  /**
   * A wrong header is a 401. A stale cookie counts as none, as in CouchDB, since the browser
   * sends it unasked and it must not stand in the way of signing in.
   */
  async identify(request: Request, address: string): Promise<Identity> {
    const { desk, signIn } = this
    const { proxy } = desk.config
    const trusted = (): boolean => isTrustedOrigin(desk.runtime.config.cors, request)
    // A proxy mostly goes by a cookie of its own, which another site's page sends along too.
    if (proxy && request.headers.has(PROXY_USER) && trusted()) {
      return outsider(desk, await readProxy(proxy, request))
    }
    const header = request.headers.get('authorization')
    if (header !== null) {
      const [scheme = '', value = ''] = header.split(/\s+/)
      if (scheme.toLowerCase() === 'bearer') {
        if (this.#readJwt && value.includes('.')) return outsider(desk, await this.#readJwt(value))
        return signIn.withToken(value, 'bearer')
      }
      const pair = scheme.toLowerCase() === 'basic' && basicPair(value)
      if (!pair) throw unauthorized('The Authorization header must be Basic or Bearer.')
      return signIn.withPassword(...pair, address)
    }
    const token = cookieOf(request)
    if (token === undefined || !trusted()) return ANONYMOUS
    return signIn.withToken(token, 'cookie').catch((error: unknown) => {
      if (error instanceof HttpError && error.status === 401) return ANONYMOUS
      throw error
    })
  }
}
