import { readFile } from 'node:fs/promises'
import { ValidationError, messageOf } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { parseJsonFile } from './json-file.js'

type UserDoc = Record<string, unknown> & { readonly name: string }

const REMEDY = "Save the answer of CouchDB's /_users/_all_docs?include_docs=true to it."

function refuse(file: string, problem: string): never {
  throw new ValidationError('invalid_file', `${file} ${problem}. ${REMEDY}`, { path: file })
}

/** The user documents in a listing of `_users`, a `_bulk_docs` body, or a plain array. */
export async function readUserExport(file: string): Promise<UserDoc[]> {
  const bytes = await readFile(file).catch((error: unknown) =>
    refuse(file, `could not be read: ${messageOf(error)}`),
  )
  const whole = parseJsonFile(new Uint8Array(bytes), (problem) => refuse(file, problem))
  const items = isObject(whole) ? (whole.rows ?? whole.docs) : whole
  if (!Array.isArray(items)) refuse(file, 'holds no list of accounts')
  return items.flatMap((item: unknown, index) => {
    const doc = isObject(item) && 'key' in item && !('_id' in item) ? item.doc : item
    if (isObject(doc) && (String(doc._id).startsWith('_design/') || doc._deleted)) return []
    if (isObject(doc) && typeof doc.name === 'string') return [doc as UserDoc]
    return refuse(file, `has no user document in entry ${index + 1}`)
  })
}
