import { isObject } from '../../model/json.js'
import { requireAdmin } from '../access.js'
import { sha256 } from '../bytes.js'
import { spaceOf } from '../database.js'
import { json } from '../http/answers.js'
import { readObject } from '../http/body.js'
import { badRequest, notFound } from '../http/errors.js'
import type { DatabaseCall, Routes } from './route.js'

const DEFINITION_BYTES = 100_000
const ALL_DOCS = {
  ddoc: null,
  name: '_all_docs',
  type: 'special',
  def: { fields: [{ _id: 'asc' }] },
}

function keyOf(design: string, name: string): string {
  return JSON.stringify([design, name])
}

async function create({ db, member, request, runtime }: DatabaseCall): Promise<Response> {
  requireAdmin(member)
  const limits = { ...runtime.limits, requestBytes: DEFINITION_BYTES }
  const { index, type = 'json', ...names } = await readObject(request, limits)
  if (!isObject(index) || !Array.isArray(index.fields) || type !== 'json') {
    throw badRequest('An index needs `index.fields`, and its `type` must be json.')
  }
  const fields = index.fields.map((field: unknown) =>
    typeof field === 'string' ? { [field]: 'asc' } : field,
  )
  const def = { ...index, fields }
  const digest = (await sha256(JSON.stringify(def))).slice(0, 40)
  const { ddoc = digest, name = digest } = names
  if (typeof ddoc !== 'string' || typeof name !== 'string') {
    throw badRequest('The `ddoc` and `name` of an index must be strings.')
  }
  const design = ddoc.replace(/^_design\//, '')
  const id = `_design/${design}`
  const text = JSON.stringify({ ddoc: id, name, type, partitioned: false, def })
  const place = [spaceOf(db.name, 'indexes'), keyOf(design, name)] as const
  const exists = (await runtime.backend.records.get(...place)) === text
  if (!exists) await runtime.backend.records.put(...place, text)
  return json({ result: exists ? 'exists' : 'created', id, name })
}

async function remove({ db, member, params, runtime }: DatabaseCall): Promise<Response> {
  requireAdmin(member)
  const design = params.design?.replace(/^_design\//, '') ?? ''
  const place = [spaceOf(db.name, 'indexes'), keyOf(design, params.name ?? '')] as const
  if (!(await runtime.backend.records.get(...place))) throw notFound('Index not found')
  await runtime.backend.records.delete(...place)
  return json({ ok: true })
}

/** `_find` needs no index. Definitions are only kept, for the tools that declare theirs first. */
export const indexRoutes: Routes<DatabaseCall> = {
  '/_index': {
    async GET({ db, runtime }) {
      const stored = await runtime.backend.records.list(spaceOf(db.name, 'indexes'))
      const indexes = [ALL_DOCS, ...stored.sort().map(([, text]) => JSON.parse(text) as unknown)]
      return json({ total_rows: indexes.length, indexes })
    },
    POST: create,
  },
  '/_index/_design/:design/json/:name': { DELETE: remove },
  '/_index/:design/json/:name': { DELETE: remove },
}
