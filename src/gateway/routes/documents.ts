import { isLocalId } from '../../model/document.js'
import { revOf } from '../../model/revision-tree.js'
import { denied, requireWriter } from '../access.js'
import { hasAttachments, receiveInline, toFields, toSubmission } from '../documents/incoming.js'
import { parseBody } from '../documents/indexing.js'
import { localWrite } from '../documents/local.js'
import { ERROR_TYPE, fieldsOfMultipart, jsonPart, revisionPart } from '../documents/multipart.js'
import {
  findReadable,
  findRevision,
  findRevisions,
  visibleLeaves,
  type Readable,
  type Revision,
} from '../documents/read.js'
import { extrasOf, inTreeOrder, metadata, piecesOf, render } from '../documents/render.js'
import { withUploads } from '../documents/uploads.js'
import { submit } from '../documents/write.js'
import { errorOf } from '../functions/run.js'
import { etag, json, jsonText, streamed, type HeaderMap } from '../http/answers.js'
import { hasType, parseJson, readJson } from '../http/body.js'
import { jsonArray } from '../http/content.js'
import { HttpError, badRequest, conflict, notFound } from '../http/errors.js'
import { multipart, type Part } from '../http/multipart.js'
import { flagParam, parentRev, toRev, toRevs } from '../http/values.js'
import { locationOf, type DatabaseCall, type Routes } from './route.js'

export function documentId({ params }: DatabaseCall): string {
  return params.design === undefined ? (params.id ?? '') : `_design/${params.design}`
}

/** The revision that a request names with `rev`, or else the live winner. */
export async function requestedRevision(call: DatabaseCall): Promise<[Readable, Revision]> {
  const named = call.query.get('rev')
  const rev = named === null ? undefined : toRev(named)
  const readable = await findReadable(call.db, call.member.reads, documentId(call))
  const latest = rev !== undefined && flagParam(call.query, 'latest')
  const revision = latest
    ? (await findRevisions(readable, rev, true))[0]
    : readable && (await findRevision(readable, rev))
  if (!readable || !revision) throw notFound()
  if (revision.deleted && rev === undefined) throw notFound('deleted')
  return [readable, revision]
}

/** Stores one document and gives its revision, or throws the refusal. */
export async function saveDocument(
  call: DatabaseCall,
  fields: Record<string, unknown>,
): Promise<string> {
  const newEdits = flagParam(call.query, 'new_edits', true)
  if (hasAttachments(fields)) await receiveInline(fields, call.runtime.limits)
  const submission = toSubmission(fields, newEdits, call.runtime.limits)
  const [outcome] = await submit(call.db, call.identity, [submission])
  if (outcome && 'rev' in outcome) return outcome.rev
  if (outcome?.failure) throw errorOf(outcome.failure)
  if (outcome?.error === 'forbidden') throw denied(call.member, outcome.reason)
  if (outcome?.error === 'missing_stub') throw new HttpError(412, outcome.error, outcome.reason)
  throw conflict()
}

function saved(call: DatabaseCall, id: string, rev: string, status: number): Response {
  if (call.query.get('batch') === 'ok') return json({ ok: true, id }, 202)
  return json({ ok: true, id, rev }, status, { etag: etag(rev), location: locationOf(call, id) })
}

export function wantsMultipart({ request }: DatabaseCall, type: string): boolean {
  return request.headers.get('accept')?.includes(`multipart/${type}`) ?? false
}

export function partAnswer(call: DatabaseCall, part: Part, more: HeaderMap = {}): Response {
  const headers = { 'content-type': part.headers['Content-Type'] ?? '', ...more }
  return streamed(part.content, { headers, onError: call.runtime.report })
}

async function openRevs(call: DatabaseCall, wanted: string): Promise<Response> {
  const { db, member, query } = call
  const revs = wanted === 'all' ? undefined : toRevs(parseJson(wanted))
  const readable = await findReadable(db, member.reads, documentId(call))
  if (!readable && !revs) throw notFound()
  const found = new Map<string, Revision>()
  const missing: string[] = []
  for (const rev of revs ?? []) {
    const revisions = await findRevisions(readable, rev, flagParam(query, 'latest'))
    if (revisions.length === 0) missing.push(JSON.stringify({ missing: rev }))
    for (const revision of revisions) found.set(revOf(revision), revision)
  }
  const all = readable && !revs ? visibleLeaves(readable.doc, member.reads) : [...found.values()]
  const extras = extrasOf(query)
  const each = <T>(show: (readable: Readable, revision: Revision) => T): T[] =>
    readable ? inTreeOrder(all).map((revision) => show(readable, revision)) : []
  if (wantsMultipart(call, 'mixed')) {
    const parts = each((from, revision) => revisionPart(from, revision, extras))
    const errors = missing.map((text) => jsonPart(text, ERROR_TYPE))
    return partAnswer(call, multipart('mixed', call.runtime.randomId(), [...parts, ...errors]))
  }
  const rows = each((from, revision) => ['{"ok":', render(from, revision, extras), '}'])
  return streamed(jsonArray('[', [rows, missing], ']'), { onError: call.runtime.report })
}

async function getDocument(call: DatabaseCall): Promise<Response> {
  const wanted = call.query.get('open_revs')
  if (wanted !== null) return openRevs(call, wanted)
  const extras = extrasOf(call.query)
  const [readable, revision] = await requestedRevision(call)
  const varies = metadata(readable, revision, extras) !== ''
  const tag: HeaderMap = varies ? {} : { etag: etag(revOf(revision)) }
  if (tag.etag === call.request.headers.get('if-none-match')) {
    return new Response(null, { status: 304, headers: tag })
  }
  if (extras.attachments && wantsMultipart(call, 'related')) {
    return partAnswer(call, revisionPart(readable, revision, extras), tag)
  }
  const content = render(readable, revision, extras)
  if (typeof content === 'string') return jsonText(content, 200, tag)
  return streamed([content, '\n'], { headers: tag, onError: call.runtime.report })
}

function putDocument(call: DatabaseCall): Promise<Response> {
  const { request, query, runtime } = call
  requireWriter(call.db, call.member)
  return withUploads(call.db, async (receive) => {
    const body = hasType(request, 'multipart/related')
      ? await fieldsOfMultipart(request, runtime.limits, receive)
      : toFields(await readJson(request, runtime.limits, 0))
    const [_id, _rev] = [documentId(call), parentRev(request, query, body._rev)]
    const rev = await saveDocument(call, { ...body, _id, _rev })
    return saved(call, _id, rev, body._deleted ? 200 : 201)
  })
}

export async function postDocument(call: DatabaseCall): Promise<Response> {
  requireWriter(call.db, call.member)
  const body = toFields(await readJson(call.request, call.runtime.limits, 0))
  const { _id = call.runtime.randomId() } = body
  const rev =
    typeof _id === 'string' && isLocalId(_id)
      ? await localWrite(call.db, call.member.name, _id, body)()
      : await saveDocument(call, { ...body, _id })
  return saved(call, String(_id), rev, 201)
}

async function deleteDocument(call: DatabaseCall): Promise<Response> {
  requireWriter(call.db, call.member)
  const _id = documentId(call)
  const _rev = parentRev(call.request, call.query)
  const readable = await findReadable(call.db, call.member.reads, _id)
  if (!readable) throw notFound()
  if (readable.doc.leaves[0].deleted) throw notFound('deleted')
  return saved(call, _id, await saveDocument(call, { _id, _rev, _deleted: true }), 200)
}

async function copyDocument(call: DatabaseCall): Promise<Response> {
  requireWriter(call.db, call.member)
  const destination = call.request.headers.get('destination')
  if (!destination) throw badRequest('Destination header is mandatory for COPY.')
  const [path = '', search] = destination.split('?')
  const _id = new URLSearchParams(`id=${path.replaceAll('&', '%26')}`).get('id') ?? ''
  const _rev = new URLSearchParams(search).get('rev') ?? undefined
  const [readable, revision] = await requestedRevision(call)
  const source = parseBody(revision.json)
  return withUploads(call.db, async (receive) => {
    const copies: [string, object][] = []
    for (const [name, stub] of Object.entries(source._attachments ?? {})) {
      const data = await receive(name, await piecesOf(readable, stub))
      copies.push([name, { content_type: stub.content_type, data }])
    }
    const _attachments = Object.fromEntries(copies)
    return saved(call, _id, await saveDocument(call, { ...source, _id, _rev, _attachments }), 201)
  })
}

export function documentRoutes(path: string): Routes<DatabaseCall> {
  return {
    [path]: { GET: getDocument, PUT: putDocument, DELETE: deleteDocument, COPY: copyDocument },
  }
}
