import { encodeId, queryString } from '../couch/address.js'
import type { Doc } from '../model/document.js'
import { canonicalJson, isObject } from '../model/json.js'
import type { AuditRequest, PullPage } from '../model/pull-protocol.js'
import type { Replica } from '../storage/replica.js'
import { holdsAccepted } from './checkpoint.js'
import { changesRequest, isChangesAnswer, leavesOfRows } from './couch-changes.js'
import type { ChangeRow, ChangesAnswer } from './couch-changes.js'
import { findDepartures, localFilter } from './couch-departures.js'
import { pushToCouch, type CouchPeer } from './couch-push.js'
import { bufferingLimit, fetchRevision, ifAvailable } from './transport.js'
import { SILENT_HEARTBEATS, type Endpoint, type Transport } from './transport.js'

/** A position in CouchDB's feed, with what it takes to tell whether it still applies. */
interface Cursor {
  readonly server: string
  readonly filter: string
  readonly seq?: string | number
  /** With a selector: how far the unfiltered feed has been searched for departures. */
  readonly watched?: string | number | undefined
  /** The newest changes seen. A server that lacks one of them has lost history. */
  readonly witnesses: AuditRequest['docs']
}

/** Enough to sample each shard of a cluster. */
const WITNESSES = 16

/** Speaks the plain CouchDB protocol. One transport serves one connection. */
export function couchTransport(endpoint: Endpoint, replica: Replica, peer: CouchPeer): Transport {
  const { http, url, heartbeat } = endpoint
  const timeout = heartbeat * SILENT_HEARTBEATS
  const start: Cursor = {
    server: peer.server,
    filter: canonicalJson(endpoint.filter),
    witnesses: [],
  }
  const { selector } = endpoint.filter
  const keeps = localFilter(endpoint.filter)
  let streams = false
  /** The last page's rows. The next page is asked for before they are stored. */
  let lastRows: readonly ChangeRow[] = []

  const missingOf = async (docs: AuditRequest['docs'], signal: AbortSignal): Promise<string[]> => {
    const request = { body: Object.fromEntries(docs), signal }
    return docs.length
      ? Object.keys(await http.json<object>(`${url}/_revs_diff`, request, isObject))
      : []
  }

  /** Checked on each catch-up, since a server can be restored between any two requests. */
  const resume = async (
    text: string | undefined,
    signal: AbortSignal,
  ): Promise<[Cursor, Pick<PullPage, 'reset' | 'recheck'>]> => {
    if (text === undefined) return [start, {}]
    const cursor = text.startsWith('{') ? (JSON.parse(text) as Cursor) : undefined
    if (cursor?.server !== start.server || (await missingOf(cursor.witnesses, signal)).length) {
      return [start, { reset: true, recheck: true }]
    }
    if (cursor.filter === start.filter) return [cursor, {}]
    return [{ ...start, watched: cursor.watched ?? cursor.seq }, { recheck: true }]
  }

  const advance = (cursor: Cursor, seq: Cursor['seq'], rows: readonly ChangeRow[]): Cursor => {
    const seen = rows
      .slice(-WITNESSES)
      .map(({ id, changes }) => [id, changes.map(({ rev }) => rev)] as const)
    const witnesses = [...new Map([...cursor.witnesses, ...seen])].slice(-WITNESSES)
    return { ...cursor, seq, witnesses }
  }

  const pageOf = async (
    rows: readonly ChangeRow[],
    cursor: Cursor,
    signal: AbortSignal,
  ): Promise<PullPage> => {
    // A filter tests each leaf, so a row may lack its winner. One that has it has passed the test.
    const unsure = new Set<string>()
    const whole = rows.map((row) => {
      const { id, changes, doc } = row
      if (changes.some(({ rev }) => rev === doc?._rev)) return row
      unsure.add(id)
      return doc ? { ...row, changes: [...changes, { rev: doc._rev }] } : row
    })
    const docs = await leavesOfRows(endpoint, whole, replica, signal)
    const left = docs.filter((leaves) => unsure.has(leaves[0]?._id ?? '') && !keeps(leaves))
    const evict = left.map((leaves) => ({ id: leaves[0]?._id ?? '', reason: 'filtered' as const }))
    return { docs, evict, cursor: JSON.stringify(cursor), pending: 0 }
  }

  const changes = (query: string, signal: AbortSignal): Promise<ChangesAnswer> =>
    http.json(`${url}/_changes?${query}`, { signal }, isChangesAnswer)

  return {
    isGateway: false,
    // Each change that a selector hides starts the timeout of a long poll afresh, a departure too.
    longestFeed: selector && timeout,

    async page(text, limit, wait, signal) {
      const [from, news] = await resume(text, signal)
      let watched = selector && from.watched
      if (selector) {
        watched ??= holdsAccepted(replica) ? 0 : (await changes('since=now', signal)).last_seq
      }
      const poll = wait && !news.recheck ? { feed: 'longpoll', timeout: heartbeat } : undefined
      const params = { since: from.seq, limit, ...poll }
      const { address, body } = changesRequest(endpoint, params)
      const request = { body, signal, ...(poll && { timeout }) }
      const answer = await http.json(address, request, isChangesAnswer)
      const { results } = answer
      let cursor = advance({ ...from, watched }, answer.last_seq, results)
      if (start.filter !== '{}' && answer.last_seq !== from.seq) {
        // The position passed changes that the filter hid, so their newest is a witness too.
        const last = await changes('descending=true&limit=1', signal)
        cursor = advance(cursor, cursor.seq, last.results)
      }
      let pending = results.length < limit ? 0 : Math.max(1, answer.pending ?? limit)
      let rows = results
      if (watched !== undefined && !pending) {
        const held = { replica, arriving: [...lastRows, ...results] }
        const found = await findDepartures(endpoint, watched, held, signal)
        rows = [...results, ...found.rows]
        cursor = { ...cursor, watched: found.seq }
        pending = Number(found.more)
      }
      lastRows = pending ? rows : []
      return { ...(await pageOf(rows, cursor, signal)), pending, ...news }
    },

    async *follow(text, signal) {
      // An open feed could bring a revision from before its departure, so a selector is polled.
      if (selector) return
      if (!streams) {
        // CouchDB sends nothing on an idle feed until the first heartbeat, so ask for a quick one.
        const probe = `${url}/_changes?feed=continuous&since=now&heartbeat=50`
        const lines = http.lines(probe, { signal, firstByte: bufferingLimit(heartbeat) })
        streams = !(await lines.next()).done
        await lines.return(undefined)
        if (!streams) return
      }
      yield undefined
      let cursor = JSON.parse(text) as Cursor
      const params = { feed: 'continuous', since: cursor.seq, heartbeat }
      const { address, body } = changesRequest(endpoint, params)
      for await (const lines of http.lines(address, { body, signal, timeout })) {
        const rows = (lines as ChangeRow[]).filter((row) => Array.isArray(row.changes))
        if (rows.length === 0) continue
        cursor = advance(cursor, rows.at(-1)?.seq, rows)
        yield await pageOf(rows, cursor, signal)
      }
    },

    async audit({ docs }, signal) {
      const missing = new Set(await missingOf(docs, signal))
      const held = (id: string): Doc[] =>
        replica.entries.get(id)?.accepted.map(({ body }) => body) ?? []
      const outside = docs.filter(([id]) => !missing.has(id) && !keeps(held(id)))
      return { missing: [...missing], evict: outside.map(([id]) => ({ id, reason: 'filtered' })) }
    },

    push: (items, signal) => pushToCouch(endpoint, items, peer, signal),

    revision: (id, rev, signal) => fetchRevision(endpoint, [id, rev], signal),

    attachment({ _id, _rev }, name, signal) {
      const path = `${encodeId(_id)}/${encodeURIComponent(name)}${queryString({ rev: _rev })}`
      return ifAvailable(http.blob(`${url}/${path}`, { signal }))
    },
  }
}
