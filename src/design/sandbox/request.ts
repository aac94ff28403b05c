import { checkKeys } from '../../model/options.js'
import type { StoredFunction } from './job.js'
import { capitalised } from './pages.js'

/** The user, as a stored function gets them in `userCtx`. */
export interface FunctionUser {
  readonly name: string | null
  readonly roles?: readonly string[]
}

/** The parts of `req` that a call off the gateway can give. */
export interface FunctionCall {
  readonly query?: Readonly<Record<string, string | number | boolean>>
  /** Also makes the `body`, unless that is given. */
  readonly form?: Readonly<Record<string, string>>
  /** Anything but a text is sent as JSON. */
  readonly body?: unknown
  readonly headers?: Readonly<Record<string, string>>
  readonly method?: string
}

/** What the gateway would know without being told. */
export interface Circumstances {
  readonly id: string | null
  readonly uuid: string
  readonly user: FunctionUser
  readonly database: string
  readonly security: object | undefined
}

export function userContextOf({ user, database }: Omit<Circumstances, 'id' | 'uuid'>): object {
  return { db: database, name: user.name, roles: user.roles ?? [] }
}

/** The `req` that the gateway would make of this call. */
export function requestOf(
  fn: StoredFunction,
  call: FunctionCall,
  circumstances: Circumstances,
): { readonly id: string | null; readonly [field: string]: unknown } {
  checkKeys(call, ['query', 'form', 'body', 'headers', 'method'], 'request')
  const { id, uuid, database, security = {} } = circumstances
  const { form, body, headers = {} } = call
  const method = call.method ?? (fn.kind !== 'update' ? 'GET' : id === null ? 'POST' : 'PUT')
  const query = Object.entries(call.query ?? {}).map(([name, value]) => [name, String(value)])
  const sent = form ? String(new URLSearchParams(form)) : method === 'GET' ? 'undefined' : ''
  const { _id = '' } = JSON.parse(fn.program) as { _id?: string }
  const path = [database, ..._id.split('/'), `_${fn.kind}`, fn.path.at(-1), ...(id ? [id] : [])]
  return {
    id,
    uuid,
    method,
    path,
    requested_path: path,
    raw_path: `/${path.map((part = '') => encodeURIComponent(part)).join('/')}`,
    query: Object.fromEntries(query),
    headers: capitalised(Object.entries(headers)),
    cookie: {},
    body: typeof body === 'string' ? body : (JSON.stringify(body) ?? sent),
    form: form ?? {},
    peer: '',
    userCtx: userContextOf(circumstances),
    secObj: security,
    info: { db_name: database },
  }
}
