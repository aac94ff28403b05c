import type { AttachmentStub, Doc } from '../../model/document.js'
import { revOf } from '../../model/revision-tree.js'
import { requireWriter } from '../access.js'
import { DEFAULT_TYPE, stubIn } from '../documents/attachments.js'
import { parseBody } from '../documents/indexing.js'
import { findReadable, findRevision, type Readable } from '../documents/read.js'
import { piecesOf } from '../documents/render.js'
import { attachmentTooLarge, withUploads } from '../documents/uploads.js'
import { etag, json, streamed } from '../http/answers.js'
import { bodyPieces } from '../http/body.js'
import { HttpError, badRequest, notFound } from '../http/errors.js'
import { parentRev } from '../http/values.js'
import { documentId, requestedRevision, saveDocument } from './documents.js'
import { locationOf, type DatabaseCall, type Routes } from './route.js'

const NO_ATTACHMENT = 'Document is missing attachment'

/** The first and last byte of a single range. Any other kind is answered whole, as HTTP allows. */
function rangeOf(header: string | null, length: number): [number, number] | undefined {
  const [, from = '', to = ''] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? []
  if (from === '' && to === '') return undefined
  const first = from === '' ? Math.max(0, length - Number(to)) : Number(from)
  const last = from === '' || to === '' ? length - 1 : Math.min(Number(to), length - 1)
  if (first <= last) return [first, last]
  throw new HttpError(416, 'requested_range_not_satisfiable', 'Requested range not satisfiable')
}

async function send(
  { request, runtime }: DatabaseCall,
  readable: Readable,
  stub: AttachmentStub,
): Promise<Response> {
  const tag = etag(stub.digest.replace(/^md5-/, ''))
  if (request.headers.get('if-none-match') === tag) {
    return new Response(null, { status: 304, headers: { etag: tag } })
  }
  const range = rangeOf(request.headers.get('range'), stub.length)
  const [start, end] = range ? [range[0], range[1] + 1] : [0, stub.length]
  const pieces = await piecesOf(readable, stub, [start, end])
  const headers = {
    'content-type': /^[ -~]+$/.test(stub.content_type) ? stub.content_type : DEFAULT_TYPE,
    'content-length': String(end - start),
    'accept-ranges': 'bytes',
    // An attachment must not run as a page on the origin that holds the session cookie.
    'content-security-policy': 'sandbox',
    etag: tag,
    ...(range && { 'content-range': `bytes ${range.join('-')}/${stub.length}` }),
  }
  return streamed(pieces, { status: range ? 206 : 200, headers, onError: runtime.report })
}

async function getAttachment(call: DatabaseCall): Promise<Response> {
  const [readable, revision] = await requestedRevision(call)
  const stub = stubIn(parseBody(revision.json), call.params.name ?? '')
  if (!stub) throw notFound(NO_ATTACHMENT)
  return send(call, readable, stub)
}

/** Finds an attachment in any stored revision of a document that the user may read. */
export async function getByDigest(call: DatabaseCall): Promise<Response> {
  const [id, digest] = [call.query.get('id'), call.query.get('digest')]
  if (id === null || digest === null)
    throw badRequest('Name the attachment with `id` and `digest`.')
  const readable = await findReadable(call.db, call.member.reads, id)
  if (!readable) throw notFound()
  const leaves = readable.doc.leaves.map((leaf) => ({ rev: revOf(leaf), digests: leaf.digests }))
  for (const { rev, digests = {} } of [...leaves, ...readable.doc.kept]) {
    const revision = Object.hasOwn(digests, digest) && (await findRevision(readable, rev))
    const stubs = revision ? Object.values(parseBody(revision.json)._attachments ?? {}) : []
    const stub = stubs.find((one) => one.digest === digest)
    if (stub) return send(call, readable, stub)
  }
  throw notFound(NO_ATTACHMENT)
}

/** The revision that a write builds on. The write itself finds out whether it is still a leaf. */
async function baseOf(call: DatabaseCall): Promise<Partial<Doc>> {
  requireWriter(call.db, call.member)
  const _id = documentId(call)
  const _rev = parentRev(call.request, call.query)
  const readable = await findReadable(call.db, call.member.reads, _id)
  const revision = readable && (await findRevision(readable, _rev))
  return { ...(revision?.deleted === false && parseBody(revision.json)), _id, _rev }
}

async function putAttachment(call: DatabaseCall): Promise<Response> {
  const { request, params, runtime } = call
  const { name = '' } = params
  const base = await baseOf(call)
  const { attachmentBytes, requestBytes } = runtime.limits
  if (Number(request.headers.get('content-length')) > attachmentBytes) {
    throw attachmentTooLarge(name, attachmentBytes)
  }
  const rev = await withUploads(call.db, async (receive) => {
    const data = await receive(name, bodyPieces(request, requestBytes))
    const added = { content_type: request.headers.get('content-type'), data }
    return saveDocument(call, { ...base, _attachments: { ...base._attachments, [name]: added } })
  })
  const id = documentId(call)
  return json({ ok: true, id, rev }, 201, { location: locationOf(call, id, name) })
}

async function deleteAttachment(call: DatabaseCall): Promise<Response> {
  const base = await baseOf(call)
  const all = Object.entries(base._attachments ?? {})
  const others = all.filter(([name]) => name !== call.params.name)
  if (others.length === all.length) throw notFound(NO_ATTACHMENT)
  const rev = await saveDocument(call, { ...base, _attachments: Object.fromEntries(others) })
  return json({ ok: true, id: base._id, rev })
}

export function attachmentRoutes(path: string): Routes<DatabaseCall> {
  return { [path]: { GET: getAttachment, PUT: putAttachment, DELETE: deleteAttachment } }
}
