import type { Doc } from '../../model/document.js'
import { isObject } from '../../model/json.js'
import { bodyPieces, collectJson, gunzip, parseJson } from '../http/body.js'
import { badRequest } from '../http/errors.js'
import { multipart, splitMultipart, type Part } from '../http/multipart.js'
import type { GatewayLimits } from '../options.js'
import { toFields } from './incoming.js'
import type { Readable, Revision } from './read.js'
import { knownGeneration, laterPieces, renderText, type Extras } from './render.js'
import type { Receive } from './uploads.js'

export const ERROR_TYPE = 'application/json; error="true"'

export function jsonPart(text: string, type = 'application/json'): Part {
  return { headers: { 'Content-Type': type }, content: text }
}

/** A revision as one part: its JSON alone, or followed by the attachments that the reader lacks. */
export function revisionPart(readable: Readable, revision: Revision, extras: Extras): Part {
  const text = renderText(readable, revision, extras)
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
    parts.push({ headers, content: laterPieces(readable, stub) })
  }
  if (parts.length === 0) return jsonPart(text)
  const head = jsonPart(JSON.stringify({ ...body, _attachments: Object.fromEntries(entries) }))
  return multipart('related', readable.db.runtime.randomId(), [head, ...parts])
}

/** Where the documents of a body are, and how many arrays and objects surround each. */
export interface Layout {
  readonly around: number
  documentsIn(fields: Record<string, unknown>): unknown[]
}

const ONE_DOCUMENT: Layout = { around: 0, documentsIn: (fields) => [fields] }

/** The JSON of a `multipart/related` body, with the bytes of each attachment that follows. */
export async function fieldsOfMultipart(
  request: Request,
  limits: GatewayLimits,
  receive: Receive,
  { around, documentsIn } = ONE_DOCUMENT,
): Promise<Record<string, unknown>> {
  const mismatch = (): Error =>
    badRequest(
      'A multipart document needs its JSON, then a part for each attachment that `follows`.',
    )
  const type = request.headers.get('content-type') ?? ''
  const parts = splitMultipart(type, bodyPieces(request, limits.requestBytes))
  const nextPart = async (): Promise<AsyncIterable<Uint8Array>> => {
    const { value } = await parts.next()
    if (!value) throw mismatch()
    return value
  }
  const fields = toFields(parseJson(await collectJson(await nextPart(), limits, around)))
  const attachments = documentsIn(fields).flatMap((doc) =>
    isObject(doc) && isObject(doc._attachments) ? Object.entries(doc._attachments) : [],
  )
  let room = limits.requestBytes
  for (const [name, attachment] of attachments) {
    if (!isObject(attachment) || attachment.follows !== true) continue
    const part = await nextPart()
    // CouchDB's replicator sends an attachment that it stores compressed as it is stored.
    const data = await receive(name, attachment.encoding === 'gzip' ? gunzip(part, room) : part)
    attachment.data = data
    room -= data.length
  }
  if (!(await parts.next()).done) throw mismatch()
  return fields
}
