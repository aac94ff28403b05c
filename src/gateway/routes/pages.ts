import type { StoredFunction } from '../../design/sandbox/job.js'
import {
  pageOf,
  showFailure,
  thrownResponse,
  type PageResponse,
} from '../../design/sandbox/pages.js'
import { functionOf } from '../../design/sandbox/stored.js'
import { messageOf } from '../../model/errors.js'
import { isObject } from '../../model/json.js'
import { toFields } from '../documents/incoming.js'
import { findReadable, findRevision } from '../documents/read.js'
import { extrasOf, renderText, type Extras } from '../documents/render.js'
import { designsOf, requireDesign } from '../functions/designs.js'
import { answerWith, requestOf } from '../functions/request.js'
import { callEach, errorOf, type Result } from '../functions/run.js'
import { paramsOf, queryView } from '../functions/view-query.js'
import { requireView } from '../functions/views.js'
import { splice } from '../http/answers.js'
import { hasType, parseJson } from '../http/body.js'
import { HttpError, notFound, tooLarge } from '../http/errors.js'
import { toRev } from '../http/values.js'
import { documentId, saveDocument } from './documents.js'
import type { DatabaseCall, Routes } from './route.js'

async function find(call: DatabaseCall, kind: 'show' | 'list' | 'update'): Promise<StoredFunction> {
  const name = call.params.function ?? ''
  const fn = functionOf(requireDesign(await designsOf(call.db), documentId(call)), kind, name)
  if (!fn) throw notFound(`missing json key: ${name}`)
  return fn
}

/** A document that the user may not read is null, like one that is absent or deleted. */
async function docText(call: DatabaseCall, extras: Extras, rev?: string): Promise<string> {
  const { doc: id } = call.params
  const readable = id === undefined ? undefined : await findReadable(call.db, call.member.reads, id)
  const revision = readable && (await findRevision(readable, rev))
  return revision && !revision.deleted ? renderText(readable, revision, extras) : 'null'
}

async function run(
  { db }: DatabaseCall,
  fn: StoredFunction,
  [first, request]: [string, object],
  rows?: readonly string[],
): Promise<Result> {
  const [result] = await callEach(db, fn, [`[${first},${JSON.stringify(request)}]`], rows)
  const response = result && thrownResponse(result)
  if (!response) return result as Result
  return { value: fn.kind === 'update' ? [null, response] : response, failure: undefined }
}

function responseOf(fn: StoredFunction, value: unknown, status = 200): PageResponse {
  try {
    return pageOf(value, status, fn.kind === 'list')
  } catch (error) {
    throw new HttpError(500, 'render_error', `${fn.label} gave a bad response: ${messageOf(error)}`)
  }
}

async function show(call: DatabaseCall): Promise<Response> {
  const { params, query } = call
  const fn = await find(call, 'show')
  const request = await requestOf(call, fn)
  const rev = query.has('rev') ? toRev(query.get('rev')) : undefined
  const doc = await docText(call, { ...extrasOf(query), revs: true, conflicts: true }, rev)
  const { value, failure } = await run(call, fn, [doc, request])
  if (failure) throw errorOf(showFailure(failure, params.doc !== undefined && doc === 'null'))
  return answerWith(call, responseOf(fn, value))
}

async function update(call: DatabaseCall): Promise<Response> {
  const fn = await find(call, 'update')
  const request = await requestOf(call, fn)
  const { value, failure } = await run(call, fn, [await docText(call, { revs: true }), request])
  if (failure) throw errorOf(failure)
  const [doc, response] = value as [unknown, unknown]
  // The response is checked first, so that an error never hides a write.
  const page = responseOf(fn, response, doc === null ? 200 : 201)
  if (doc === null) return answerWith(call, page)
  const fields = toFields(doc)
  const { _id = '', _rev } = fields
  // The query is the function's, so its `new_edits` means nothing here.
  const plain = { ...call, query: new URLSearchParams() }
  const rev = await saveDocument(plain, { ...fields, _id, _rev: _rev ?? undefined })
  const id = String(_id).replace(/[^ -~]+/g, encodeURIComponent)
  const headers = { ...page.headers, 'x-couch-id': id, 'x-couch-update-newrev': rev }
  return answerWith(call, { ...page, headers })
}

async function list(call: DatabaseCall): Promise<Response> {
  const { db, params, runtime } = call
  const fn = await find(call, 'list')
  const viewDesign = `_design/${params.other ?? params.design}`
  const view = await requireView(db, viewDesign, params.view ?? '')
  const request = await requestOf(call, fn)
  const isJson = call.request.method === 'POST' && hasType(call.request, 'application/json')
  const posted = isJson && request.body ? parseJson(request.body) : undefined
  const asked = paramsOf(call.query)
  const given = isObject(posted) && posted.keys ? { ...asked, keys: posted.keys } : asked
  const { head, rows } = await queryView(db, call.identity, view, given)
  const extras = { conflicts: asked.conflicts === true }
  const texts: string[] = []
  let length = 0
  for await (const batch of rows((row, doc) =>
    doc === undefined ? row : splice(row, `,"doc":${doc && renderText(...doc, extras)}`),
  )) {
    for (const text of batch) length += text.length
    if (length > runtime.limits.functionBytes) {
      throw tooLarge('These rows are too much for a list function. Ask for fewer with `limit`.')
    }
    texts.push(...batch)
  }
  const keys = Object.entries(asked).filter(([name]) => /keys?$/.test(name))
  const query = { ...request.query, ...Object.fromEntries(keys) }
  const { value, failure } = await run(
    call,
    fn,
    [JSON.stringify(head), { ...request, query }],
    texts,
  )
  if (failure) throw errorOf(failure)
  return answerWith(call, responseOf(fn, value))
}

function refuseGet(): never {
  throw new HttpError(405, 'method_not_allowed', 'Update functions do not allow GET')
}

const SHOW = { GET: show, POST: show }
const LIST = { GET: list, POST: list }
const UPDATE = { GET: refuseGet, POST: update, PUT: update, DELETE: update }

export const pageRoutes: Routes<DatabaseCall> = {
  '/_design/:design/_show/:function': SHOW,
  '/_design/:design/_show/:function/:doc{.+}': SHOW,
  '/_design/:design/_update/:function': UPDATE,
  '/_design/:design/_update/:function/:doc{.+}': UPDATE,
  '/_design/:design/_list/:function/:view': LIST,
  '/_design/:design/_list/:function/:other/:view': LIST,
}
