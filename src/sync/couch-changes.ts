import { queryString } from '../couch/address.js'
import type { Doc } from '../model/document.js'
import { PouchlineError, ValidationError } from '../model/errors.js'
import type { WireDoc } from '../model/pull-protocol.js'
import { generationOf } from '../model/revision-tree.js'
import type { Replica } from '../storage/replica.js'
import type { Endpoint } from './transport.js'
import { toWire } from './wire.js'

/** One row of CouchDB's `_changes`. */
export interface ChangeRow {
  readonly seq: string | number
  readonly id: string
  readonly changes: readonly { readonly rev: string }[]
  readonly doc?: Doc | null
}

export interface ChangesAnswer {
  readonly results: readonly ChangeRow[]
  readonly last_seq: string | number
  readonly pending?: number
}

export function isChangesAnswer(answer: ChangesAnswer): boolean {
  return Array.isArray(answer.results) && answer.last_seq !== undefined
}

/** The URL and body of a `_changes` request, with the filter in CouchDB's own terms. */
export function changesRequest(
  { url, filter }: Endpoint,
  params: Record<string, string | number | undefined>,
): { address: string; body?: unknown } {
  const { selector, docIds, channels } = filter
  if (channels) {
    const message = 'Channels need the Pouchline gateway. Against CouchDB, filter by a selector.'
    throw new ValidationError('invalid_option', message, { path: 'remote.channels' })
  }
  const name = selector ? '_selector' : docIds ? '_doc_ids' : filter.filter
  const query = { ...filter.params, ...params, filter: name, style: 'all_docs', include_docs: true }
  // A bare tombstone matches no selector, and must still reach the devices that hold the document.
  const body = selector
    ? { selector: { $or: [selector, { _deleted: true }] } }
    : docIds && { doc_ids: docIds }
  return { address: `${url}/_changes${queryString(query)}`, body }
}

interface BulkGetAnswer {
  readonly results: readonly {
    readonly docs: readonly {
      readonly ok?: WireDoc
      readonly error?: { readonly error?: string }
    }[]
  }[]
}

/** Every leaf of each row, with its ancestry. Only what the rows and the device lack is fetched. */
export async function leavesOfRows(
  { http, url }: Endpoint,
  rows: readonly ChangeRow[],
  replica: Replica,
  signal: AbortSignal,
): Promise<WireDoc[][]> {
  const leaves = new Map<string, WireDoc[]>()
  const wanted: { id: string; rev: string }[] = []
  for (const { id, changes, doc } of new Map(rows.map((row) => [row.id, row])).values()) {
    const found: WireDoc[] = []
    leaves.set(id, found)
    for (const { rev } of changes) {
      const held = replica.entries.get(id)?.accepted.find((leaf) => leaf.body._rev === rev)
      if (held) found.push(toWire(held, held.body))
      else if (doc?._rev === rev && generationOf(rev) === 1) found.push(doc)
      else wanted.push({ id, rev })
    }
  }
  if (wanted.length) {
    const { results } = await http.json<BulkGetAnswer>(
      `${url}/_bulk_get?revs=true`,
      { body: { docs: wanted }, signal },
      (answer) => Array.isArray(answer.results),
    )
    // A revision that is gone by now was replaced, so a later row brings its successor.
    for (const { ok, error } of results.flatMap(({ docs }) => docs)) {
      if (ok) leaves.get(ok._id)?.push(ok)
      // A cluster's timeout comes with status 200 too, and the checkpoint must not pass it.
      else if (error?.error === 'internal_fabric_error') {
        throw new PouchlineError('server_error', 'The cluster could not read a document.')
      }
    }
  }
  return [...leaves.values()].filter((found) => found.length > 0)
}
