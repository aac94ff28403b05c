import { compareIds } from '../../query/collation.js'
import { localSpace, writeLocal } from '../documents/local.js'
import { toFields } from '../documents/incoming.js'
import { json, jsonText } from '../http/answers.js'
import { readJson } from '../http/body.js'
import { notFound } from '../http/errors.js'
import { flagParam } from '../http/values.js'
import { locationOf, type DatabaseCall, type Routes } from './route.js'

function idOf({ params }: DatabaseCall): string {
  return `_local/${params.id}`
}

export const localRoutes: Routes<DatabaseCall> = {
  '/_local_docs': {
    async GET({ runtime, db, member, query }) {
      const records = await runtime.backend.records.list(localSpace(db, member.name))
      const rows = records
        .sort(([a], [b]) => compareIds(a, b))
        .map(([id, text]) => {
          const doc = JSON.parse(text) as { _rev: string }
          const row = { id, key: id, value: { rev: doc._rev } }
          return flagParam(query, 'include_docs') ? { ...row, doc } : row
        })
      return json({ total_rows: null, offset: null, rows })
    },
  },
  '/_local/:id{.+}': {
    async GET(call) {
      const space = localSpace(call.db, call.member.name)
      const text = await call.runtime.backend.records.get(space, idOf(call))
      if (text === undefined) throw notFound()
      return jsonText(text)
    },
    async PUT(call) {
      const id = idOf(call)
      const body = toFields(await readJson(call.request, call.runtime.limits.documentBytes))
      const fields = { _rev: call.query.get('rev') ?? undefined, ...body }
      const rev = await writeLocal(call.db, call.member.name, id, fields)
      return json({ ok: true, id, rev }, 201, { location: locationOf(call, id) })
    },
    async DELETE(call) {
      const id = idOf(call)
      const rev = await writeLocal(call.db, call.member.name, id, { _deleted: true })
      return json({ ok: true, id, rev })
    },
  },
}
