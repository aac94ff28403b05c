import type { Saved } from '../../model/edit.js'
import { ARRAY, expectValue } from '../../query/input.js'
import { HttpError } from '../http-error.js'
import type { BulkResult, GetOptions, ReadDoc, RevisionInfo, Wanted } from './document-types.js'
import type { Abortable, Link } from './link.js'
import { plain } from './recipe.js'

/** A database on a server. */
export interface Place {
  readonly link: Link
  readonly url: string
}

const STATUSES: Readonly<Record<string, number>> = {
  unauthorized: 401,
  forbidden: 403,
  conflict: 409,
}

export async function bulkDocs(
  { link, url }: Place,
  docs: readonly object[],
  { new_edits, signal }: Abortable & { readonly new_edits?: boolean | undefined },
): Promise<BulkResult[]> {
  expectValue(docs, 'docs', ARRAY)
  const body = { docs: docs.map(plain), new_edits }
  return link.json<BulkResult[]>(`${url}/_bulk_docs`, { body, signal }, Array.isArray)
}

async function winners(
  { link, url }: Place,
  keys: readonly string[],
  { conflicts, attachments, signal }: GetOptions,
): Promise<(ReadDoc | undefined)[]> {
  if (keys.length === 0) return []
  const query = { include_docs: true, conflicts, attachments }
  const { rows } = await link.json<{ rows: { doc?: ReadDoc | null }[] }>(
    `${url}/_all_docs`,
    { query, body: { keys }, signal },
    (answer) => answer.rows.length === keys.length,
  )
  return rows.map(({ doc }) => doc ?? undefined)
}

/**
 * One answer for each wanted document, in order. Winners come from `_all_docs`, since servers
 * disagree on what `_bulk_get` gives without a revision, and on its order.
 */
export async function bulkGet(
  place: Place,
  wanted: readonly Wanted[],
  options: Omit<GetOptions, 'rev'>,
): Promise<(ReadDoc | undefined)[]> {
  expectValue(wanted, 'ids', ARRAY)
  const { revs, attachments, signal } = options
  const asked = wanted.map((one) => (typeof one === 'string' ? { id: one } : one))
  const ids = asked.flatMap(({ id, rev }) => (rev === undefined ? id : []))
  const found = (
    await winners(place, ids, { ...options, attachments: attachments && !revs })
  ).values()
  const current = asked.map(({ rev }) => (rev === undefined ? found.next().value : undefined))
  const exact = asked.map(({ id, rev }, at) => ({
    id,
    rev: rev ?? (revs ? current[at]?._rev : undefined),
  }))
  const docs = exact.filter(({ rev }) => rev !== undefined)
  if (docs.length === 0) return current
  const { results } = await place.link.json<{ results: { docs: { ok?: ReadDoc }[] }[] }>(
    `${place.url}/_bulk_get`,
    { query: { revs, attachments }, body: { docs }, signal },
    (answer) => Array.isArray(answer.results),
  )
  const bodies = results.flatMap((result) => result.docs.flatMap(({ ok }) => ok ?? []))
  const byRevision = new Map(bodies.map((doc) => [`${doc._rev} ${doc._id}`, doc]))
  return exact.map(({ id, rev }, at) => {
    const [doc, _conflicts] = [byRevision.get(`${rev} ${id}`), current[at]?._conflicts]
    return rev === undefined ? current[at] : doc && { ...doc, ...(_conflicts && { _conflicts }) }
  })
}

// The rest does through the bulk routes what a document's own URL does, for ids that have none.

export async function putInBulk(place: Place, doc: object, options: Abortable): Promise<Saved> {
  const [result] = (await bulkDocs(place, [doc], options)) as [BulkResult]
  if (result.error === undefined) return result
  const response = new Response(null, { status: STATUSES[result.error] ?? 400 })
  throw new HttpError(`The write of "${result.id}"`, response, JSON.stringify(result), 0)
}

export async function revisionsInBulk(
  place: Place,
  id: string,
  { signal }: Abortable,
): Promise<RevisionInfo[]> {
  const [doc] = await bulkGet(place, [id], { revs: true, signal })
  const { start = 0, ids = [] } = doc?._revisions ?? {}
  const line = ids.map((hash, back) => ({ id, rev: `${start - back}-${hash}` }))
  const bodies = await bulkGet(place, line, { signal })
  return line.map(({ rev }, at) => {
    const body = bodies[at]
    return { rev, status: !body ? 'missing' : body._deleted ? 'deleted' : 'available' }
  })
}

export async function leavesInBulk(
  place: Place,
  id: string,
  options: GetOptions,
): Promise<(ReadDoc | undefined)[]> {
  const query = { filter: '_doc_ids', style: 'all_docs' }
  const { results } = await place.link.json<{ results: { changes: { rev: string }[] }[] }>(
    `${place.url}/_changes`,
    { query, body: { doc_ids: [id] }, signal: options.signal },
  )
  const leaves = results.flatMap(({ changes }) => changes.map(({ rev }) => ({ id, rev })))
  return bulkGet(place, leaves, options)
}
