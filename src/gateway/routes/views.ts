import { isObject } from '../../model/json.js'
import { requireAdmin } from '../access.js'
import { render } from '../documents/render.js'
import { designsOf } from '../functions/designs.js'
import { paramsOf, queryView } from '../functions/view-query.js'
import { requireView, viewsOf } from '../functions/views.js'
import { json, streamed } from '../http/answers.js'
import { readObject, requireJsonType } from '../http/body.js'
import { jsonArray, withMember, type Content } from '../http/content.js'
import { badRequest } from '../http/errors.js'
import { documentId } from './documents.js'
import type { DatabaseCall, Routes } from './route.js'

async function answerOf(call: DatabaseCall, posted: object): Promise<Content> {
  const { db, identity } = call
  const view = await requireView(db, documentId(call), call.params.view ?? '')
  const params = { ...paramsOf(call.query), ...posted } as Record<string, unknown>
  const { head, rows } = await queryView(db, identity, view, params)
  const extras = { conflicts: params.conflicts === true, attachments: params.attachments === true }
  const texts = rows((row, doc) =>
    doc === undefined ? row : withMember(row, 'doc', doc ? render(...doc, extras) : 'null'),
  )
  return jsonArray(JSON.stringify({ ...head, rows: [] }).slice(0, -2), texts, ']}')
}

async function view(call: DatabaseCall): Promise<Response> {
  const { request, runtime } = call
  const posted = request.method === 'POST' ? await readObject(request, runtime.limits) : {}
  return streamed(await answerOf(call, posted), { onError: runtime.report })
}

/** Each answer holds its rows until it is sent. */
const MOST_QUERIES = 100

async function queries(call: DatabaseCall): Promise<Response> {
  const { queries: all } = await readObject(call.request, call.runtime.limits)
  if (!Array.isArray(all) || !all.every(isObject) || all.length > MOST_QUERIES) {
    throw badRequest(`\`queries\` must be a list of at most ${MOST_QUERIES} objects.`)
  }
  const answers: Content[] = []
  for (const posted of all) answers.push(await answerOf(call, posted))
  return streamed(jsonArray('{"results":[', [answers], ']}'), { onError: call.runtime.report })
}

export const viewRoutes: Routes<DatabaseCall> = {
  '/_design/:design/_view/:view': { GET: view, POST: view },
  '/_design/:design/_view/:view/queries': { POST: queries },
  '/_view_cleanup': {
    async POST({ db, member, request }) {
      requireAdmin(member)
      requireJsonType(request)
      await viewsOf(db, await designsOf(db))
      return json({ ok: true }, 202)
    },
  },
}
