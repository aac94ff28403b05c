import { encodeId } from '../couch/address.js'
import { HttpError } from '../couch/http-error.js'
import type { PushItem, PushRefusal, WireDoc } from '../model/pull-protocol.js'
import { PouchlineError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import type { Endpoint } from './transport.js'
import { blobsOf, inBase64, inMultipart } from './upload.js'

/** A revision with more bytes than this goes by itself, to spare both sides its base64. */
const INLINE_BYTES = 3_000_000

/** Who the plain server is, and who it takes the user for. */
export interface CouchPeer {
  readonly server: string
  readonly signedIn: boolean
  /** Rejects with `unauthorized` unless the server still takes the device for its user. */
  checkSession(signal: AbortSignal): Promise<unknown>
}

interface BulkResult {
  readonly id?: string
  readonly error?: string | boolean
  readonly name?: string
  readonly reason?: string
  readonly message?: string
}

/**
 * Pushes through `_bulk_docs`, which stores each revision on its own. So an item's later
 * revisions, which close branches, go only once its first is in.
 */
export async function pushToCouch(
  endpoint: Endpoint,
  items: readonly PushItem[],
  peer: CouchPeer,
  signal: AbortSignal,
): Promise<PushRefusal[]> {
  const refusals = new Map<number, PushRefusal>()
  const indexes = new Map(items.map(({ revisions }, index) => [revisions[0]?._id, index]))
  const send = async (docs: readonly WireDoc[]): Promise<void> => {
    const large = docs.filter(
      (doc) => blobsOf(doc).reduce((sum, { size }) => sum + size, 0) > INLINE_BYTES,
    )
    const small = docs.filter((doc) => !large.includes(doc))
    const results = small.length ? await postAll(endpoint, small, signal) : []
    for (const doc of large) results.push(await putOne(endpoint, doc, signal))
    for (const result of results.filter(({ error }) => error)) {
      const index = indexes.get(result.id)
      const refusal = readRefusal(result, peer.signedIn)
      if (index === undefined) throw unexplained(refusal.reason)
      refusals.set(index, { index, ...refusal })
    }
  }
  await send(items.flatMap(({ revisions }) => revisions.slice(0, 1)))
  await send(items.flatMap(({ revisions }, at) => (refusals.has(at) ? [] : revisions.slice(1))))
  // An expired cookie counts as nobody's, and where anyone may read, only validation objects.
  if (peer.signedIn && refusals.size > 0) await peer.checkSession(signal)
  return [...refusals.values()]
}

async function postAll(
  { http, url }: Endpoint,
  docs: readonly WireDoc[],
  signal: AbortSignal,
): Promise<BulkResult[]> {
  const body = { docs: await Promise.all(docs.map(inBase64)), new_edits: false }
  return http.json<BulkResult[]>(`${url}/_bulk_docs`, { body, signal }, Array.isArray)
}

async function putOne(endpoint: Endpoint, doc: WireDoc, signal: AbortSignal): Promise<BulkResult> {
  const { http, url } = endpoint
  const request = { method: 'PUT', body: inMultipart(doc, http.options.runtime), signal }
  try {
    await http.json(`${url}/${encodeId(doc._id)}?new_edits=false`, request, isObject)
    return {}
  } catch (error) {
    if (!(error instanceof HttpError) || !['forbidden', 'unauthorized'].includes(error.code)) {
      throw error
    }
    // Validation and a shut database answer alike here. Only the second refuses an empty push.
    await postAll(endpoint, [], signal)
    return { id: doc._id, error: error.code, reason: error.reason }
  }
}

function readRefusal(result: BulkResult, signedIn: boolean): Omit<PushRefusal, 'index'> {
  const name = typeof result.error === 'string' ? result.error : result.name
  const reason = result.reason ?? result.message ?? String(name)
  if (name === 'unauthorized' && !signedIn) {
    throw new PouchlineError('unauthorized', `The server wants a sign-in first: ${reason}`)
  }
  if (name === 'forbidden' || name === 'unauthorized') return { error: 'forbidden', reason }
  if (name === 'missing_stub') return { error: name, reason }
  if (name?.endsWith('too_large')) return { error: 'too_large', reason }
  if (name === 'doc_validation' || name === 'bad_request') return { error: 'invalid', reason }
  throw unexplained(reason)
}

/** An edit is rejected only on a clear refusal. Any other failure holds it for another try. */
function unexplained(reason: string): PouchlineError {
  return new PouchlineError('server_error', `The server could not store an edit: ${reason}`)
}
