import type { StoredFunction } from '../../design/sandbox/job.js'
import { capitalised, type PageResponse } from '../../design/sandbox/pages.js'
import { COOKIE_NAME } from '../accounts/gate.js'
import { readSetting } from '../database.js'
import { hasType, readBytes } from '../http/body.js'
import { describeDatabase } from '../routes/databases.js'
import type { DatabaseCall } from '../routes/route.js'
import { userContext } from './run.js'

/** A function has no use for the user's credentials, and could put them in a document. */
const SECRET = /^(authorization|proxy-authorization|cookie|x-auth-couchdb-token)$/
/** The gateway and its listener alone decide these. */
const RESERVED =
  /^(access-control-.*|connection|content-length|keep-alive|trailer|transfer-encoding|upgrade)$/
/** These act on the whole origin. */
const ORIGIN_WIDE =
  /^(set-cookie|clear-site-data|service-worker-allowed|strict-transport-security)$/
const BODILESS = [204, 205, 304]

/** The `req` of a show, a list or an update handler. */
export interface FunctionRequest {
  readonly body: string
  readonly query: Readonly<Record<string, unknown>>
  readonly [field: string]: unknown
}

function cookiesOf(request: Request): Record<string, string> {
  const pairs = [...(request.headers.get('cookie') ?? '').matchAll(/([^=;\s]+)=([^;]*)/g)]
  return Object.fromEntries(
    pairs.flatMap(([, name = '', value = '']) => (name === COOKIE_NAME ? [] : [[name, value]])),
  )
}

function decoded(segment: string): string {
  return new URLSearchParams(`=${segment.replaceAll('&', '%26')}`).get('') ?? ''
}

export async function requestOf(call: DatabaseCall, fn: StoredFunction): Promise<FunctionRequest> {
  const { db, member, request, url, runtime } = call
  const { requestBytes, functionBytes } = runtime.limits
  const hasBody = request.method !== 'GET' && request.method !== 'HEAD'
  const bytes = hasBody ? await readBytes(request, Math.min(requestBytes, functionBytes / 8)) : null
  const body = bytes ? new TextDecoder().decode(bytes) : 'undefined'
  const isForm = hasBody && hasType(request, 'application/x-www-form-urlencoded')
  const path = url.pathname.slice(call.prefix.length).split('/').filter(Boolean).map(decoded)
  return {
    id: call.params.doc ?? null,
    uuid: runtime.randomId(),
    method: request.method,
    path,
    requested_path: path,
    raw_path: url.pathname + url.search,
    query: Object.fromEntries(call.query),
    headers: capitalised([...request.headers].filter(([name]) => !SECRET.test(name))),
    cookie: cookiesOf(request),
    body,
    form: Object.fromEntries(new URLSearchParams(isForm ? body : '')),
    peer: call.address,
    userCtx: userContext(db, member),
    secObj: await readSetting(db, 'security'),
    // Counting a user's documents takes time, and few functions ask.
    info: /\binfo\b/.test(fn.program) ? await describeDatabase(call) : { db_name: db.name },
  }
}

/** A page is made of users' text, so by default it gets an origin of its own, and no scripts. */
export function answerWith({ db, runtime }: DatabaseCall, page: PageResponse): Response {
  const isTrusted = runtime.config.databases?.[db.name]?.trustPages === true
  const isAllowed = ([name]: [string, string]): boolean =>
    !RESERVED.test(name) && (isTrusted || !ORIGIN_WIDE.test(name))
  const headers = new Headers(Object.entries(page.headers).filter(isAllowed))
  // A browser enforces every policy, so one that the function sets cannot lift this.
  if (!isTrusted) headers.append('content-security-policy', 'sandbox')
  const { status, body } = page
  return new Response(BODILESS.includes(status) ? null : body, { status, headers })
}
