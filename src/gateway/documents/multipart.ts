import type { Doc } from '../../model/document.js'
import { isObject } from '../../model/json.js'
import { utf8 } from '../bytes.js'
import { parseJson, readStream } from '../http/body.js'
import { badRequest } from '../http/errors.js'
import { multipart, splitMultipart, type Part } from '../http/multipart.js'
import { toFields } from './incoming.js'
import type { Readable, Revision } from './read.js'
import { bytesOf, knownGeneration, render, type Extras } from './render.js'

export function jsonPart(text: string, type = 'application/json'): Part {
  return { headers: { 'Content-Type': type }, bytes: utf8(text) }
}

/** A revision as one part: its JSON alone, or followed by the attachments that the reader lacks. */
export async function revisionPart(
  readable: Readable,
  revision: Revision,
  extras: Extras,
): Promise<Part> {
  const text = await render(readable, revision, { ...extras, attachments: false })
  const { _attachments = {}, ...body } = JSON.parse(text) as Doc
  const known = knownGeneration(revision, extras)
  const entries: [string, object][] = []
  const parts: Part[] = []
  for (const [name, stub] of Object.entries(_attachments)) {
    const follows = stub.revpos > known
    entries.push([name, follows ? { ...stub, stub: undefined, follows } : stub])
    if (!follows) continue
    const filename = name.replace(/["\\\p{Cc}]/gu, encodeURIComponent)
    const headers = {
      'Content-Disposition': `attachment; filename="${filename}"`,
      'Content-Type': stub.content_type.replace(/\p{Cc}/gu, ''),
      'Content-Length': String(stub.length),
    }
    parts.push({ headers, bytes: await bytesOf(readable, stub) })
  }
  if (parts.length === 0) return jsonPart(text)
  const head = jsonPart(JSON.stringify({ ...body, _attachments: Object.fromEntries(entries) }))
  return multipart('related', readable.db.runtime.randomId(), [head, ...parts])
}

/**
 * The JSON of a `multipart/related` body, with the bytes of each attachment that follows.
 * It is one document, unless `documentsIn` finds several in it.
 */
export async function fieldsOfMultipart(
  contentType: string,
  body: Uint8Array,
  limit: number,
  documentsIn: (fields: Record<string, unknown>) => unknown[] = (fields) => [fields],
): Promise<Record<string, unknown>> {
  const [head = '', ...parts] = splitMultipart(contentType, body)
  const fields = toFields(parseJson(head))
  const described = documentsIn(fields).flatMap((doc) =>
    isObject(doc) && isObject(doc._attachments) ? Object.values(doc._attachments) : [],
  )
  const following = described.filter(isObject).filter(({ follows }) => follows === true)
  if (following.length !== parts.length) {
    throw badRequest('A multipart document needs one part for each attachment marked `follows`.')
  }
  let room = limit
  for (const [index, attachment] of following.entries()) {
    // CouchDB's replicator sends an attachment that it stores compressed as it is stored.
    const stream = new Blob([parts[index] as Uint8Array<ArrayBuffer>]).stream()
    const data = await readStream(stream, attachment.encoding === 'gzip', room)
    room -= data.length
    attachment.data = data
  }
  return fields
}
