import type { Configuration } from 'openid-client'
import { messageOf } from '../../../model/errors.js'
import { HttpError, unauthorized } from '../../http/errors.js'
import type { OidcClient } from '../desk.js'
import type { OidcConfig } from '../options.js'

const TIMEOUT_SECONDS = 10

/** What each provider's discovery document said. A failed look-up is not kept. */
const discovered = new WeakMap<OidcConfig, Promise<Configuration>>()

function unreachable({ issuer }: OidcConfig, error: unknown): HttpError {
  const reason = `The provider ${issuer} could not be used: ${messageOf(error)}. Try again, or check auth.oidc.`
  return new HttpError(502, 'bad_gateway', reason)
}

async function discover({ issuer, clientId, clientSecret }: OidcConfig): Promise<Configuration> {
  const library = await import('openid-client')
  const url = new URL(issuer)
  const proof: ReturnType<typeof library.None> = (server, ...rest) => {
    // A provider that lists no methods takes Basic, by the specification.
    const basic = server.token_endpoint_auth_methods_supported?.includes('client_secret_basic')
    const method = basic === false ? library.ClientSecretPost : library.ClientSecretBasic
    return (clientSecret === undefined ? library.None() : method(clientSecret))(server, ...rest)
  }
  return library.discovery(url, clientId, undefined, proof, {
    timeout: TIMEOUT_SECONDS,
    // The configuration admits http only on loopback.
    execute: url.protocol === 'http:' ? [library.allowInsecureRequests] : [],
  })
}

function configurationOf(config: OidcConfig): Promise<Configuration> {
  const found = discovered.get(config) ?? discover(config)
  discovered.set(config, found)
  return found.catch((error: unknown) => {
    discovered.delete(config)
    throw unreachable(config, error)
  })
}

/** The library's errors carry whole responses, tokens included, so none is kept as a cause. */
function refusalOf(config: OidcConfig, thrown: unknown): HttpError {
  const { code, error } = thrown as { code?: unknown; error?: unknown }
  const down = ['OAUTH_TIMEOUT', 'OAUTH_RESPONSE_IS_NOT_CONFORM', 'OAUTH_RESPONSE_IS_NOT_JSON']
  if (thrown instanceof TypeError || down.includes(String(code))) return unreachable(config, thrown)
  if (error === 'invalid_client' || code === 'OAUTH_WWW_AUTHENTICATE_CHALLENGE') {
    return unreachable(config, 'it refused the client id or secret')
  }
  const cause = typeof error === 'string' ? error : messageOf(thrown)
  return unauthorized(`The sign-in did not complete (${cause}). Start it again.`)
}

/** The authorization code flow, with PKCE, a state and a nonce. */
export function oidc(config: OidcConfig): OidcClient {
  return {
    async authorizationUrl(redirect_uri, { state, nonce, verifier }) {
      const library = await import('openid-client')
      return library.buildAuthorizationUrl(await configurationOf(config), {
        redirect_uri,
        scope: config.scope ?? 'openid email profile',
        state,
        nonce,
        code_challenge: await library.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
      }).href
    },
    async claims(url, { state, nonce, verifier }) {
      const library = await import('openid-client')
      const server = await configurationOf(config)
      const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier }
      try {
        const tokens = await library.authorizationCodeGrant(server, url, checks)
        const claims = tokens.claims()
        if (!claims) throw new Error('no ID token')
        if ('email' in claims || !server.serverMetadata().userinfo_endpoint) return claims
        return {
          ...claims,
          ...(await library.fetchUserInfo(server, tokens.access_token, claims.sub)),
        }
      } catch (thrown) {
        throw refusalOf(config, thrown)
      }
    },
  }
}
