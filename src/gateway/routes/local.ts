import { compareIds } from '../../query/collation.js'
import { localSpace, localWrite } from '../documents/local.js'
import { toFields } from '../documents/incoming.js'
import { json, jsonText, streamed } from '../http/answers.js'
import { readJson } from '../http/body.js'
import { jsonArray } from '../http/content.js'
import { notFound } from '../http/errors.js'
import { flagParam } from '../http/values.js'
import { locationOf, type DatabaseCall, type Routes } from './route.js'

function idOf({ params }: DatabaseCall): string {
  return `_local/${params.id}`
}

/** Nothing bounds how many a user has, so their bodies are read as they are sent. */
async function listLocal({ runtime, db, member, query }: DatabaseCall): Promise<Response> {
  const [{ records }, space] = [runtime.backend, localSpace(db, member.name)]
  const withDocs = flagParam(query, 'include_docs')
  const ids = (await records.keys(space)).sort(compareIds)
  async function* rows(): AsyncGenerator<string[], void> {
    for (const id of ids) {
      const text = await records.get(space, id)
      if (text === undefined) continue
      const doc = JSON.parse(text) as { _rev: string }
      const row = { id, key: id, value: { rev: doc._rev } }
      yield [JSON.stringify(withDocs ? { ...row, doc } : row)]
    }
  }
  const content = jsonArray('{"total_rows":null,"offset":null,"rows":[', rows(), ']}')
  return streamed(content, { onError: runtime.report })
}

export const localRoutes: Routes<DatabaseCall> = {
  '/_local_docs': { GET: listLocal },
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
      const rev = await localWrite(call.db, call.member.name, id, fields)()
      return json({ ok: true, id, rev }, 201, { location: locationOf(call, id) })
    },
    async DELETE(call) {
      const id = idOf(call)
      const rev = await localWrite(call.db, call.member.name, id, { _deleted: true })()
      return json({ ok: true, id, rev })
    },
  },
}
