import type { Saved } from '../../model/edit.js'
import { PouchlineError } from '../../model/errors.js'
import { ownValue } from '../../model/json.js'
import { checkKeys } from '../../model/options.js'
import { blobToBase64, fromBase64 } from '../../storage/base64.js'
import { badResponse } from '../http.js'
import type { Place } from './bulk.js'
import type { AtRevision, InlineAttachment, ReadDoc } from './document-types.js'
import { existing, get, put, saved } from './documents.js'
import { orAbsent } from './link.js'
import { checkName, documentPath, isDots } from './paths.js'
import { retryConflicts } from './recipe.js'
import { type Content, exchange, isStream, toBlob, typeOf } from './streams.js'

/** The options of `getAttachment`. */
export interface DownloadOptions extends AtRevision {
  /** The first byte, and the last. A server that honours it answers 206, and any other 200. */
  readonly range?: readonly [first: number, last?: number] | undefined
}

/** The options of `putAttachment`. */
export interface UploadOptions extends AtRevision {
  /** The media type. A `Blob` brings its own. */
  readonly type?: string | undefined
}

/** An attachment that has no URL travels inside its document. */
function urlOf({ url }: Place, id: string, name: string): string | undefined {
  checkName(name, 'attachment name')
  if (isDots(id) || isDots(name)) return undefined
  return `${url}/${documentPath(id)}/${encodeURIComponent(name)}`
}

export async function getAttachment(
  place: Place,
  id: string,
  name: string,
  { rev, range, signal }: DownloadOptions,
): Promise<Response | undefined> {
  const url = urlOf(place, id, name)
  if (url) {
    const headers = range && { range: `bytes=${range[0]}-${range[1] ?? ''}` }
    return orAbsent(exchange(place.link, url, { query: { rev }, headers, signal }))
  }
  const doc = await get(place, id, { rev, attachments: true, signal })
  const file = ownValue(doc?._attachments, name) as Required<InlineAttachment> | undefined
  return (
    file && new Response(fromBase64(file.data), { headers: { 'content-type': file.content_type } })
  )
}

export async function putAttachment(
  place: Place,
  id: string,
  name: string,
  content: Content,
  options: UploadOptions,
): Promise<Saved> {
  checkKeys(options, ['rev', 'type', 'signal'], 'options')
  const { rev: given, signal } = options
  const [url, type] = [urlOf(place, id, name), typeOf(content, options.type)]
  const data = url ? undefined : await blobToBase64(await toBlob(content, type))
  const once = given !== undefined || (url && isStream(content))
  return retryConflicts({ retries: once ? 0 : undefined, signal }, async () => {
    const doc = url && given ? undefined : await get(place, id, { rev: given, signal })
    const rev = given ?? doc?._rev
    if (!url) {
      const _attachments = { ...doc?._attachments, [name]: { content_type: type, data } }
      return put(place, { ...doc, _id: id, _rev: rev, _attachments }, { signal })
    }
    const headers = { accept: 'application/json' }
    const request = { method: 'PUT', query: { rev }, headers, content, type, signal }
    const answer = await (await exchange(place.link, url, request)).text()
    try {
      const result = saved(JSON.parse(answer) as Saved)
      if (result.rev) return result
    } catch {
      // Reported below.
    }
    throw badResponse(`PUT ${url}`, 'no revision')
  })
}

export async function removeAttachment(
  place: Place,
  id: string,
  name: string,
  { rev, signal }: AtRevision,
): Promise<Saved> {
  return retryConflicts({ retries: rev === undefined ? undefined : 0, signal }, async () => {
    const doc: ReadDoc = await existing(place, id, { rev, signal })
    const { [name]: _removed, ..._attachments } = doc._attachments ?? {}
    if (ownValue(doc._attachments, name)) return put(place, { ...doc, _attachments }, { signal })
    throw new PouchlineError('not_found', `"${id}" has no attachment "${name}". Check its name.`)
  })
}
