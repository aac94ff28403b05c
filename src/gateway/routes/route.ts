import { admit, type Member } from '../access.js'
import type { Gate } from '../accounts/gate.js'
import type { Identity } from '../accounts/identity.js'
import type { Catalog } from '../catalog.js'
import type { Database } from '../database.js'
import type { Runtime } from '../runtime.js'

/** One authenticated request. */
export interface Call {
  readonly runtime: Runtime
  readonly catalog: Catalog
  readonly gate: Gate
  readonly request: Request
  readonly url: URL
  /** The start of the path in `url` under which the gateway is mounted, or ''. */
  readonly prefix: string
  readonly query: URLSearchParams
  readonly params: Readonly<Record<string, string>>
  readonly identity: Identity
  readonly address: string
}

/** A request to a database that admits its user. */
export interface DatabaseCall extends Call {
  readonly db: Database
  readonly member: Member
}

export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE' | 'COPY'
export type Handler<C = Call> = (call: C) => Response | Promise<Response>

/** Handlers by path and method. The first path that matches answers. */
export type Routes<C = Call> = Readonly<Record<string, Partial<Record<Method, Handler<C>>>>>

/** Puts the membership check in front of a handler. */
export function forMembers(handler: Handler<DatabaseCall>): Handler {
  return async (call) => {
    const db = await call.catalog.get(call.params.db ?? '')
    return handler({ ...call, db, member: await admit(db, call.identity) })
  }
}

/** Mounts routes under `/:db`, each behind the membership check. */
export function underDatabase(routes: Routes<DatabaseCall>): Routes {
  const guard = (handlers: Routes<DatabaseCall>[string]): Routes[string] =>
    Object.fromEntries(Object.entries(handlers).map(([method, one]) => [method, forMembers(one)]))
  return Object.fromEntries(
    Object.entries(routes).map(([path, all]) => [`/:db${path}`, guard(all)]),
  )
}

/** The address of something in the database of a call. */
export function locationOf({ url, prefix, params }: Call, ...names: string[]): string {
  return [url.origin + prefix, ...[params.db ?? '', ...names].map(encodeURIComponent)].join('/')
}
