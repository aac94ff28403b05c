import { queryString } from '../../../couch/address.js'
import type { RawDoc, Table } from './table.js'

const HEARTBEAT = 10_000

/** A place in CouchDB's feed. It is opaque. */
export type Since = string | number

export interface Change {
  readonly id: string
  readonly changes: readonly { readonly rev: string }[]
  readonly doc?: RawDoc
}

export interface Changes {
  readonly results: readonly Change[]
  readonly last_seq: Since
}

export interface ChangesQuery {
  readonly limit?: number
  /** Waits for a change, until this aborts. */
  readonly until?: AbortSignal
  /** Only this document, with its body. */
  readonly id?: string
}

/** The changes of a database after `since`, each with all its leaves. */
export function changesOf(table: Table, since: Since, query: ChangesQuery): Promise<Changes> {
  const { limit, until: signal, id } = query
  const params = queryString({
    since,
    limit,
    style: 'all_docs',
    ...(signal && { feed: 'longpoll', heartbeat: HEARTBEAT }),
    ...(id && { filter: '_doc_ids', doc_ids: JSON.stringify([id]), include_docs: true }),
  })
  return table.server.json<Changes>(`${table.path}/_changes${params}`, { signal })
}

/** The place of a database's newest change. */
export async function newestOf({ server, path }: Table): Promise<Since> {
  return (await server.json<{ update_seq: Since }>(path)).update_seq
}
