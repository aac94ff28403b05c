import type { PushItem, PushRefusal, WireDoc } from '../model/pull-protocol.js'
import { PouchlineError } from '../model/errors.js'
import type { Endpoint } from './transport.js'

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
  signedIn: boolean,
  signal: AbortSignal,
): Promise<PushRefusal[]> {
  const refusals = new Map<number, PushRefusal>()
  const indexes = new Map(items.map(({ revisions }, index) => [revisions[0]?._id, index]))
  const send = async (docs: readonly WireDoc[]): Promise<void> => {
    if (docs.length === 0) return
    const results = await endpoint.http.json<BulkResult[]>(
      `${endpoint.url}/_bulk_docs`,
      { body: { docs, new_edits: false }, signal },
      Array.isArray,
    )
    for (const result of results.filter(({ error }) => error)) {
      const index = indexes.get(result.id)
      const refusal = readRefusal(result, signedIn)
      if (index === undefined) throw unexplained(refusal.reason)
      refusals.set(index, { index, ...refusal })
    }
  }
  await send(items.flatMap(({ revisions }) => revisions.slice(0, 1)))
  await send(items.flatMap(({ revisions }, at) => (refusals.has(at) ? [] : revisions.slice(1))))
  return [...refusals.values()]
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
