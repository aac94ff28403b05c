import { type AnyDoc, isDesignId } from '../../model/document.js'
import type { Saved } from '../../model/edit.js'
import { PouchlineError, ValidationError } from '../../model/errors.js'
import { equalJson } from '../../model/json.js'
import { checkKeys } from '../../model/options.js'
import { bulkGet, leavesInBulk, type Place, putInBulk, revisionsInBulk } from './bulk.js'
import type {
  AtRevision,
  DocInput,
  GetOptions,
  ReadDoc,
  RevisionInfo,
  UpdateOptions,
} from './document-types.js'
import { type Abortable, orAbsent } from './link.js'
import { checkDocumentId, documentPath, isDots, type Query } from './paths.js'
import { applyRecipe, type Change, plain, retryConflicts } from './recipe.js'

/** The options of `copy`. `rev` is the source's. */
export interface CopyOptions extends AtRevision {
  /** The current revision of the target, to replace one that exists. */
  readonly targetRev?: string | undefined
}

/** Servers disagree on whether `Destination` is percent-encoded, so it holds only these. */
const PLAIN_ID = /^(?!https?:)[\w.:@~/-]+$/

function read<T>(
  place: Place,
  id: string,
  query: Query,
  signal?: AbortSignal,
): Promise<T | undefined> {
  return orAbsent(place.link.json<T>(`${place.url}/${documentPath(id)}`, { query, signal }))
}

export async function get(
  place: Place,
  id: string,
  options: GetOptions,
): Promise<ReadDoc | undefined> {
  checkKeys(options, ['rev', 'revs', 'conflicts', 'attachments', 'signal'], 'options')
  const { signal, ...query } = options
  if (isDots(id)) return (await bulkGet(place, [{ id, rev: query.rev }], options))[0]
  return read(place, id, query, signal)
}

function missing(id: string): PouchlineError {
  return new PouchlineError('not_found', `There is no document "${id}". Create it first.`)
}

export async function existing(place: Place, id: string, options: GetOptions): Promise<ReadDoc> {
  return (await get(place, id, options)) ?? Promise.reject(missing(id))
}

export function saved({ id, rev }: Saved): Saved {
  return { id, rev }
}

export async function put(place: Place, doc: DocInput, { signal }: Abortable): Promise<Saved> {
  const body = plain(doc)
  const { _id: id } = body
  if (id !== undefined && isDots(id)) return saved(await putInBulk(place, body, { signal }))
  const [method, path] = id === undefined ? ['POST', ''] : ['PUT', `/${documentPath(id)}`]
  return saved(
    await place.link.json<Saved>(place.url + path, { method, body, signal }, ({ rev }) => rev),
  )
}

export async function remove(place: Place, id: string, options: AtRevision): Promise<Saved> {
  checkKeys(options, ['rev', 'signal'], 'options')
  const { rev: given, signal } = options
  return retryConflicts({ retries: given === undefined ? undefined : 0, signal }, async () => {
    const rev = given ?? (await existing(place, id, { signal }))._rev
    if (isDots(id)) return put(place, { _id: id, _rev: rev, _deleted: true }, { signal })
    const url = `${place.url}/${documentPath(id)}`
    return saved(await place.link.json(url, { method: 'DELETE', query: { rev }, signal }))
  })
}

export function update(
  place: Place,
  id: string,
  recipe: Change<AnyDoc>,
  options: UpdateOptions<AnyDoc>,
): Promise<Saved> {
  const { create, signal } = options
  return retryConflicts(options, async () => {
    const current = await get(place, id, { signal })
    if (!current && !create) throw missing(id)
    const result = applyRecipe<AnyDoc>(current ?? { ...create, _id: id }, recipe)
    if (result._id !== undefined && result._id !== id) {
      const message = `A recipe cannot change the id of "${id}". Copy it and remove the original.`
      throw new ValidationError('invalid_id', message, { path: '_id' })
    }
    const next = { ...result, _id: id, _rev: current?._rev }
    return current && equalJson(next, current)
      ? { id, rev: current._rev }
      : put(place, next, { signal })
  })
}

export async function copy(
  place: Place,
  from: string,
  to: string,
  options: CopyOptions,
): Promise<Saved> {
  const { rev, targetRev, signal } = options
  checkDocumentId(to)
  checkDocumentId(from)
  // express-pouchdb has no COPY for design documents.
  if (isDots(from) || isDesignId(from) || !PLAIN_ID.test(to)) {
    const doc = await existing(place, from, { rev, attachments: true, signal })
    const files = Object.entries(doc._attachments ?? {}).map(([name, { content_type, data }]) => [
      name,
      { content_type, data },
    ])
    const _attachments = doc._attachments && Object.fromEntries(files)
    return put(place, { ...doc, _id: to, _rev: targetRev, _attachments }, { signal })
  }
  const headers = { destination: targetRev ? `${to}?rev=${targetRev}` : to }
  const url = `${place.url}/${documentPath(from)}`
  const answer = await place.link.json<Partial<Saved>>(url, {
    method: 'COPY',
    query: { rev },
    headers,
    signal,
  })
  // express-pouchdb does not say which revision it made.
  return { id: to, rev: answer.rev ?? (await existing(place, to, { signal }))._rev }
}

export async function revisions(
  place: Place,
  id: string,
  { signal }: Abortable,
): Promise<RevisionInfo[]> {
  if (isDots(id)) return revisionsInBulk(place, id, { signal })
  const doc = await read<{ _revs_info: RevisionInfo[] }>(place, id, { revs_info: true }, signal)
  return doc?._revs_info ?? []
}

export async function leaves(
  place: Place,
  id: string,
  { revs, signal }: GetOptions,
): Promise<ReadDoc[]> {
  const docs = isDots(id)
    ? await leavesInBulk(place, id, { revs, signal })
    : (await read<{ ok?: ReadDoc }[]>(place, id, { open_revs: 'all', revs }, signal))?.map(
        ({ ok }) => ok,
      )
  return docs?.filter((doc) => doc !== undefined) ?? []
}
