import { queryString } from '../couch/address.js'
import { badResponse } from '../couch/http.js'
import type {
  AuditAnswer,
  PullPage,
  PullRequest,
  PushAnswer,
  PushRequest,
} from '../model/pull-protocol.js'
import {
  bufferingLimit,
  fetchRevision,
  ifAvailable,
  PAGE_SIZE,
  SILENT_HEARTBEATS,
  type Endpoint,
  type Transport,
} from './transport.js'
import { blobsOf, inMultipart } from './upload.js'

/** Speaks the gateway's extension of the CouchDB protocol. */
export function gatewayTransport(endpoint: Endpoint): Transport {
  const { http, filter, heartbeat } = endpoint
  const url = `${endpoint.url}/_pouchline`
  const timeout = heartbeat * SILENT_HEARTBEATS
  return {
    isGateway: true,

    page(cursor, limit, wait, signal) {
      const body: PullRequest = wait
        ? { filter, limit, cursor, feed: 'longpoll', timeout: heartbeat }
        : { filter, limit, cursor, feed: 'normal' }
      return http.json<PullPage>(
        `${url}/changes`,
        { body, signal, ...(wait && { timeout }) },
        isPage,
      )
    },

    async *follow(cursor, signal) {
      const body: PullRequest = { filter, limit: PAGE_SIZE, cursor, feed: 'continuous', heartbeat }
      const request = { body, signal, timeout, firstByte: bufferingLimit(heartbeat) }
      for await (const pages of http.lines(`${url}/changes`, request)) {
        if (!pages.every(isPage)) throw badResponse(`POST ${url}/changes`, 'an unexpected line')
        yield* pages.length ? pages : [undefined]
      }
    },

    audit: (body, signal) =>
      http.json<AuditAnswer>(`${url}/audit`, { body, signal }, ({ evict, missing }) =>
        [evict, missing].every(Array.isArray),
      ),

    async push(items, signal) {
      const carries = items.some(({ revisions }) => revisions.flatMap(blobsOf).length)
      const request: PushRequest = { items }
      const body = carries ? inMultipart(request, http.options.runtime) : request
      const isAnswer = (answer: PushAnswer): boolean => Array.isArray(answer.refused)
      return (await http.json(`${url}/push`, { body, signal }, isAnswer)).refused
    },

    revision: (id, rev, signal) => fetchRevision(endpoint, [id, rev], signal),

    attachment(doc, name, signal) {
      const query = queryString({ id: doc._id, digest: doc._attachments?.[name]?.digest })
      return ifAvailable(http.blob(`${url}/attachment${query}`, { signal }))
    },
  }
}

function isPage(value: unknown): value is PullPage {
  const page = value as Partial<PullPage> | null
  return typeof page?.cursor === 'string' && Array.isArray(page.docs) && Array.isArray(page.evict)
}
