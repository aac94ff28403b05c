import { setMaxListeners } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'
import { basicAuthorization, parseAddress } from '../../../couch/address.js'
import { HttpError } from '../../../couch/http-error.js'
import { Http, type Fetch, type HttpRequest } from '../../../couch/http.js'
import { systemRuntime } from '../../../couch/system-runtime.js'
import { StorageError, messageOf } from '../../../model/errors.js'

const TIMEOUT = 30_000
/** How many leases a write waits for others before it gives up. */
const PATIENCE = 6
const RETRY = { first: 50, longest: 2000 }

/** A CouchDB server or cluster that holds a gateway's data. */
export interface CouchDBOptions {
  /** The server, with an admin's name and password: `http://admin:secret@couch:5984`. */
  readonly url: string
  /** Goes before the name of every database, `_users` too, so that deployments share a server. */
  readonly prefix?: string
  /** How long a gateway may leave changes waiting before another takes over. The default is 5. */
  readonly leaseSeconds?: number
  /** Replaces the global `fetch`. */
  readonly fetch?: Fetch
}

/** CouchDB's refusal behind a failed request, if it had one of these statuses. */
export function refusalIn(thrown: unknown, ...statuses: number[]): HttpError | undefined {
  const cause = thrown instanceof StorageError && thrown.cause
  return cause instanceof HttpError && statuses.includes(cause.status) ? cause : undefined
}

/** For `catch`: turns these statuses into `undefined`. */
export function ignoring(...statuses: number[]): (thrown: unknown) => undefined {
  return (thrown) => {
    if (!refusalIn(thrown, ...statuses)) throw thrown
  }
}

export function unavailable(message: string, cause?: unknown): StorageError {
  return new StorageError('storage_unavailable', message, { cause })
}

/** Resolves after `ms`, or sooner on an abort. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return delay(ms, undefined, { signal }).catch(() => undefined)
}

/** An abort controller that any number of requests may listen to. */
export function sharedAbort(): AbortController {
  const controller = new AbortController()
  setMaxListeners(0, controller.signal)
  return controller
}

/** A cluster answers 202 to a write that fewer than a quorum took, so a rival may have won. */
function needingQuorum(fetch: Fetch): Fetch {
  return async (url, init) => {
    const response = await fetch(url, init)
    if (response.status !== 202 || !url.endsWith('/_bulk_docs')) return response
    await response.body?.cancel()
    const reason = 'Too few nodes took the write'
    return Response.json({ error: 'no_quorum', reason }, { status: 503 })
  }
}

/** True for the failure of a write that some copies took, but too few. */
export function missedQuorum(thrown: unknown): boolean {
  return refusalIn(thrown, 503)?.error === 'no_quorum'
}

/** The connection to CouchDB. Every failure is a `StorageError`, and none quotes the password. */
export class Server {
  readonly url: string
  readonly prefix: string
  /** In milliseconds. */
  readonly lease: number
  /** How many milliseconds a write waits for others. */
  readonly patience: number
  readonly report: (error: unknown) => void
  readonly #http: Http

  constructor(options: CouchDBOptions, report: (error: unknown) => void) {
    const { server, login } = parseAddress(`${options.url.replace(/\/+$/, '')}/database`)
    this.url = server
    this.prefix = options.prefix ?? ''
    this.lease = (options.leaseSeconds ?? 5) * 1000
    this.patience = Math.max(PATIENCE * this.lease, 20_000)
    this.report = report
    this.#http = new Http({
      fetch: needingQuorum(options.fetch ?? fetch),
      runtime: systemRuntime,
      timeout: TIMEOUT,
      authorization: login && basicAuthorization(login),
    })
  }

  pathOf(database: string): string {
    return `/${encodeURIComponent(this.prefix + database)}`
  }

  async json<T>(path: string, request?: HttpRequest): Promise<T> {
    try {
      return await this.#http.json<T>(this.url + path, request)
    } catch (cause) {
      const message = `CouchDB failed: ${messageOf(cause)}`
      const full = cause instanceof HttpError && cause.status === 507
      throw full ? new StorageError('storage_full', message) : unavailable(message, cause)
    }
  }

  /** An answer whose body is read on demand, or `undefined` for a 404. */
  async download(path: string, headers: Record<string, string>): Promise<Response | undefined> {
    const { fetch, authorization } = this.#http.options
    const init = { headers: { ...headers, ...(authorization && { authorization }) } }
    const response = await fetch(this.url + path, init).catch((cause: unknown) => {
      throw unavailable(`CouchDB failed to send an attachment: ${messageOf(cause)}.`, cause)
    })
    if (response.ok) return response
    await response.body?.cancel()
    if (response.status === 404) return undefined
    throw unavailable(`CouchDB answered ${response.status} for an attachment. See its log.`)
  }

  /** Creates a database unless it exists. A new one admits only CouchDB's admins. */
  async create(path: string): Promise<void> {
    if (await this.json(path).catch(ignoring(404))) return
    await this.json(path, { method: 'PUT' }).catch(ignoring(412))
  }

  async remove(path: string): Promise<void> {
    await this.json(path, { method: 'DELETE' }).catch(ignoring(404))
  }

  /** Runs `step` again and again until an abort. Of failures in a row, the first is reported. */
  async repeat(signal: AbortSignal, step: () => Promise<void>): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      try {
        await step()
        failures = 0
      } catch (error) {
        await pause(Math.min(RETRY.first * 2 ** failures, RETRY.longest), signal)
        if (failures++ === 0 && !signal.aborted) this.report(error)
      }
    }
  }
}
