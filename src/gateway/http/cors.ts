import type { CorsConfig } from '../options.js'
import type { HeaderMap } from './answers.js'

const LOOPBACK = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/

export function isLoopback(origin: string): boolean {
  return LOOPBACK.test(origin)
}

function isListed(config: CorsConfig | undefined, origin: string): boolean {
  if (config?.origins?.includes(origin)) return true
  return config?.loopback !== false && isLoopback(origin)
}

/** False for a request that a page of an unlisted site made. Its cookie must not count. */
export function isTrustedOrigin(config: CorsConfig | undefined, request: Request): boolean {
  const origin = request.headers.get('origin')
  if (origin === null || isListed(config, origin)) return true
  return origin.replace(/^https?:\/\//, '') === new URL(request.url).host
}

export function isPreflight(request: Request): boolean {
  return request.method === 'OPTIONS' && request.headers.has('access-control-request-method')
}

export function corsHeaders(config: CorsConfig | undefined, request: Request): HeaderMap {
  const origin = request.headers.get('origin')
  if (origin === null) return {}
  const listed = isListed(config, origin)
  if (!listed && !config?.origins?.includes('*')) return {}
  const admitted: HeaderMap = listed
    ? { 'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true' }
    : { 'access-control-allow-origin': '*' }
  if (!isPreflight(request)) {
    const exposed = 'accept-ranges, content-range, etag, location, retry-after'
    return { ...admitted, 'access-control-expose-headers': exposed }
  }
  return {
    ...admitted,
    'access-control-allow-methods': 'GET, PUT, POST, HEAD, DELETE, COPY',
    'access-control-allow-headers': request.headers.get('access-control-request-headers') ?? '',
    'access-control-max-age': '7200',
  }
}

/** Anyone can send any origin, so only this many are told of. */
const MOST_ORIGINS = 100

/** Tells once of each site that is refused. To its page, that looks like a network fault. */
export function unlistedOrigins(
  config: CorsConfig | undefined,
  tell: (origin: string) => void,
): (request: Request) => void {
  const told = new Set<string>()
  return (request) => {
    if (isTrustedOrigin(config, request) || config?.origins?.includes('*')) return
    const origin = String(request.headers.get('origin')).slice(0, 300)
    if (told.has(origin) || told.size >= MOST_ORIGINS) return
    told.add(origin)
    tell(origin)
  }
}
