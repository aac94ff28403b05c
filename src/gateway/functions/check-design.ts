import { reasonText, type Failure } from '../../design/sandbox/job.js'
import { viewOf } from '../../design/sandbox/stored.js'
import { isObject } from '../../model/json.js'
import { reducerOf } from '../../query/reducers.js'
import type { Database } from '../database.js'
import { parseBody } from '../documents/indexing.js'
import { callEach } from './run.js'

function invalid(reason: string): Failure {
  return { status: 400, error: 'invalid_design_doc', reason }
}

function isBuiltIn(reduce: string): boolean {
  try {
    return reducerOf(reduce) !== undefined
  } catch {
    return false
  }
}

/** Why a design document may not be saved. As in CouchDB, only its views are compiled now. */
export async function designFailure(db: Database, json: string): Promise<Failure | undefined> {
  const doc = parseBody(json)
  const { views = {}, language = 'javascript' } = doc
  if (language !== 'javascript') return undefined
  if (!isObject(views)) return invalid('`views` field must have object type')
  for (const [name, view] of Object.entries(views)) {
    if (!isObject(view)) return invalid(`\`views.${name}\` field must have object type`)
    if (name === 'lib') continue
    const found = viewOf({ id: doc._id, doc, json }, name)
    if (!found) return invalid(`\`views.${name}\` needs a \`map\` function, as text.`)
    const { map, reduce } = found
    if (typeof reduce === 'string' && !isBuiltIn(reduce)) {
      return invalid(`\`${reduce}\` is not a supported reduce function.`)
    }
    for (const fn of typeof reduce === 'object' ? [map, reduce] : [map]) {
      const [{ failure, crash } = {}] = await callEach(db, { ...fn, kind: 'compile' }, ['[]'])
      if (!failure) continue
      const cause = crash?.join(': ') ?? reasonText(failure)
      const reason = `Compilation of the ${fn.kind} function in the '${name}' view failed: ${cause}`
      return { status: 400, error: 'compilation_error', reason }
    }
  }
  return undefined
}
