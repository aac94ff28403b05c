import { queryString } from '../couch/address.js'
import { isDesignId, type Doc } from '../model/document.js'
import type { SyncFilter } from '../model/pull-protocol.js'
import { compileSelector } from '../query/selector.js'
import type { Replica } from '../storage/replica.js'
import { isChangesAnswer, type ChangeRow, type ChangesAnswer } from './couch-changes.js'
import type { Endpoint } from './transport.js'

/** Rows without bodies are small, so many fit in one answer. */
const ROWS = 10_000

/** Where the search for departures has come to, and the rows that it found. */
export interface Departures {
  readonly rows: readonly ChangeRow[]
  readonly seq: ChangeRow['seq']
  readonly more: boolean
}

/**
 * A selector's feed is silent about a document that stops matching. The unfiltered feed, read
 * without bodies, shows which documents of the device have changed all the same. `arriving` are
 * rows that the device may not have stored yet.
 */
export async function findDepartures(
  { http, url }: Endpoint,
  since: ChangeRow['seq'],
  { replica, arriving }: { replica: Replica; arriving: readonly ChangeRow[] },
  signal: AbortSignal,
): Promise<Departures> {
  const address = `${url}/_changes${queryString({ since, limit: ROWS, style: 'all_docs' })}`
  const answer = await http.json<ChangesAnswer>(address, { signal }, isChangesAnswer)
  const coming = new Map(arriving.map(({ id, changes }) => [id, changes.map(({ rev }) => rev)]))
  const rows = answer.results.filter(({ id, changes }) => {
    const known = coming.get(id) ?? replica.entries.get(id)?.accepted.map(({ body }) => body._rev)
    return known && changes.some(({ rev }) => !known.includes(rev))
  })
  return { rows, seq: answer.last_seq, more: answer.results.length >= ROWS }
}

/**
 * CouchDB never says what left a filter, so the device judges the server's leaves itself. Rival
 * branches stay until they are merged, since one of them may hold this device's edit.
 */
export function localFilter({ selector, docIds }: SyncFilter): (leaves: readonly Doc[]) => boolean {
  const ids = docIds && new Set(docIds)
  const matches = selector && compileSelector(selector)
  return (leaves) => {
    const [body = leaves[0], rival] = leaves.filter(({ _deleted }) => !_deleted)
    if (!body || rival) return true
    if (ids) return ids.has(body._id)
    return !matches || body._deleted === true || isDesignId(body._id) || matches(body)
  }
}
