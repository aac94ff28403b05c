import { readFile } from 'node:fs/promises'
import { ValidationError, messageOf } from '../model/errors.js'
import { isObject } from '../model/json.js'

type UserDoc = Record<string, unknown> & { readonly name: string }

const REMEDY = "Save the answer of CouchDB's /_users/_all_docs?include_docs=true to it."

function refuse(file: string, problem: string): never {
  throw new ValidationError('invalid_file', `${file} ${problem}. ${REMEDY}`, { path: file })
}

/** PowerShell's `>` writes UTF-16. */
function parse(file: string, bytes: Uint8Array): unknown {
  const mark = bytes.subarray(0, 2).join()
  const encoding = mark === '255,254' ? 'utf-16le' : mark === '254,255' ? 'utf-16be' : 'utf-8'
  try {
    return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes))
  } catch {
    // The parser's own message quotes the text, which holds hashes.
    return refuse(file, 'is not JSON in UTF-8 or UTF-16')
  }
}

/** The user documents in a listing of `_users`, a `_bulk_docs` body, or a plain array. */
export async function readUserExport(file: string): Promise<UserDoc[]> {
  const bytes = await readFile(file).catch((error: unknown) =>
    refuse(file, `could not be read: ${messageOf(error)}`),
  )
  const whole = parse(file, new Uint8Array(bytes))
  const items = isObject(whole) ? (whole.rows ?? whole.docs) : whole
  if (!Array.isArray(items)) refuse(file, 'holds no list of accounts')
  return items.flatMap((item: unknown, index) => {
    const doc = isObject(item) && 'key' in item && !('_id' in item) ? item.doc : item
    if (isObject(doc) && (String(doc._id).startsWith('_design/') || doc._deleted)) return []
    if (isObject(doc) && typeof doc.name === 'string') return [doc as UserDoc]
    return refuse(file, `has no user document in entry ${index + 1}`)
  })
}
