import type { AnyDoc } from '../../model/document.js'
import type { Saved } from '../../model/edit.js'
import type { Login } from '../address.js'
import { HttpError } from '../http-error.js'
import type { Place } from './bulk.js'
import { remove, update } from './documents.js'
import type { Abortable, Link } from './link.js'
import { Listing, pageSizeOf, type Paging } from './listing.js'
import { segment } from './paths.js'

/** A database's name on this server, a URL, or a URL with its credentials. */
export type Endpoint =
  | string
  | {
      readonly url: string
      readonly auth?: { readonly basic: Login }
      readonly headers?: Readonly<Record<string, string>>
    }

/** A replication, in CouchDB's terms. Its other options pass through. */
export interface Replication {
  readonly source: Endpoint
  readonly target: Endpoint
  readonly continuous?: boolean
  readonly create_target?: boolean
  readonly doc_ids?: readonly string[]
  readonly selector?: object
  readonly filter?: string
  readonly query_params?: Readonly<Record<string, string>>
  readonly [option: string]: unknown
}

/** What the server says of a replication that it was asked to run. */
export interface ReplicationResult extends AnyDoc {
  readonly ok: boolean
  readonly no_changes?: boolean
  /** Newest first. */
  readonly history?: readonly {
    readonly docs_written: number
    readonly doc_write_failures: number
  }[]
}

/** How a stored replication is doing. */
export interface ReplicationStatus extends AnyDoc {
  readonly doc_id: string
  readonly state:
    'initializing' | 'pending' | 'running' | 'crashing' | 'completed' | 'error' | 'failed' | null
  readonly error_count: number
  readonly info: AnyDoc | null
}

/** Replications that the server runs. */
export class Replications {
  readonly #place: Place

  constructor(link: Link) {
    this.#place = { link, url: `${link.url}/_replicator` }
  }

  /** Waits until it has finished, however long that takes, or until a continuous one has started. */
  async run(replication: Replication, { signal }: Abortable = {}): Promise<ReplicationResult> {
    const { link } = this.#place
    const body = await this.#resolve(replication)
    return link.json(`${link.url}/_replicate`, { body, signal, timeout: Infinity })
  }

  /** Stores it in `_replicator`, where it outlasts a restart. An equal one is left running. */
  async put(id: string, replication: Replication, options: Abortable = {}): Promise<Saved> {
    const doc = await this.#resolve(replication)
    const replace = ({ owner }: AnyDoc): AnyDoc => ({ owner, ...doc })
    return update(this.#place, id, replace, { ...options, create: {} })
  }

  /** Stops a stored replication, and deletes it. */
  remove(id: string, options: Abortable = {}): Promise<Saved> {
    return remove(this.#place, id, options)
  }

  /** `undefined` until the scheduler has seen it. */
  async status(id: string, { signal }: Abortable = {}): Promise<ReplicationStatus | undefined> {
    const { link } = this.#place
    const url = `${link.url}/_scheduler/docs/_replicator/${segment(id, 'id')}`
    return link.json<ReplicationStatus>(url, { signal }).catch((thrown: unknown) => {
      if (thrown instanceof HttpError && thrown.code === 'not_found') return undefined
      throw thrown
    })
  }

  /** The status of every stored replication. */
  list(options: Paging = {}): Listing<ReplicationStatus> {
    const { link } = this.#place
    return new Listing(async function* () {
      for (let skip = 0, limit = pageSizeOf(options); ; skip += limit) {
        const request = { query: { skip, limit }, signal: options.signal }
        const { docs } = await link.json<{ docs: ReplicationStatus[] }>(
          `${link.url}/_scheduler/docs`,
          request,
        )
        yield { rows: docs }
        if (docs.length < limit) return
      }
    })
  }

  /** CouchDB takes only URLs. The client's credentials go with its own server's, and no other. */
  async #resolve(replication: Replication): Promise<Replication> {
    const { link } = this.#place
    const Authorization = await link.authorization()
    const resolve = (end: Endpoint, path: string): Endpoint =>
      typeof end === 'object' || /^https?:\/\//i.test(end)
        ? end
        : {
            url: `${link.url}/${segment(end, path)}`,
            ...(Authorization && { headers: { Authorization } }),
          }
    const { source, target } = replication
    return { ...replication, source: resolve(source, 'source'), target: resolve(target, 'target') }
  }
}
