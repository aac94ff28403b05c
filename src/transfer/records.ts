import { isLocalId, type AnyDoc } from '../model/document.js'
import { isObject } from '../model/json.js'
import { generationOf, isRev } from '../model/revision-tree.js'
import { FileError } from './file-error.js'
import type { Located } from './scan.js'

/** A document of a file, and the line on which it starts. */
export interface FileRecord {
  readonly doc: AnyDoc
  readonly line: number
}

/** The keys beside the list in a `_bulk_docs` request, or in an answer of `_all_docs` or `_find`. */
const WRAPPER_KEYS = new Set(
  'docs rows new_edits all_or_nothing total_rows offset update_seq bookmark warning execution_stats'.split(
    ' ',
  ),
)

/** The documents in a file's values, each id once. */
export function recordsOf(values: readonly Located[]): FileRecord[] {
  if (values.length === 0) throw new FileError(1, 'The file is empty. Choose another')
  const records = new Map<unknown, FileRecord>()
  for (const record of values.flatMap(unwrap)) {
    const id = record.doc._id
    if (typeof id === 'string' && isLocalId(id)) continue
    const rival = records.get(id)
    records.set(id ?? record, rival ? winnerOf(rival, record) : record)
  }
  return [...records.values()]
}

function unwrap({ value, line, lists, rounded }: Located): FileRecord[] {
  if (rounded) {
    const problem = `${rounded.digits} has more digits than a JavaScript number holds. Put it in quotes`
    throw new FileError(rounded.line, problem)
  }
  const items = (list: unknown[], name: string, read: typeof asDocument): FileRecord[] =>
    list.flatMap((item, at) => read(item, lists.get(name)?.[at] ?? line))
  if (Array.isArray(value)) return items(value, '', asEither)
  if (!isObject(value) || '_id' in value) return asDocument(value, line)
  const keys = Object.keys(value)
  if (keys.every((key) => WRAPPER_KEYS.has(key))) {
    if (Array.isArray(value.docs)) return items(value.docs, 'docs', asDocument)
    if (Array.isArray(value.rows)) return items(value.rows, 'rows', asRow)
  }
  if (keys.join() === 'error,reason') {
    throw new FileError(line, `This is a server's error (${String(value.reason)}). Export again`)
  }
  const listed = ['docs', 'rows', 'results'].find((key) => holdsDocuments(value[key]))
  if (listed) {
    const problem = `"${listed}" lists documents in an unknown shape. Give them as { "docs": [ … ] }`
    throw new FileError(line, problem)
  }
  // The header of couchbackup, and the header and checkpoints of pouchdb-dump.
  const isNote =
    value.name === '@cloudant/couchbackup' || 'db_info' in value || keys.join() === 'seq'
  return isNote ? [] : asEither(value, line)
}

function holdsDocuments(list: unknown): boolean {
  return (
    Array.isArray(list) &&
    list.some((it) => isObject(it) && ('_id' in it || 'doc' in it || 'changes' in it))
  )
}

function asEither(item: unknown, line: number): FileRecord[] {
  const isRow =
    isObject(item) &&
    !('_id' in item) &&
    'id' in item &&
    'key' in item &&
    ('doc' in item || (isObject(item.value) && isRev(item.value.rev)))
  return (isRow ? asRow : asDocument)(item, line)
}

function asDocument(doc: unknown, line: number): FileRecord[] {
  if (isObject(doc)) return [{ doc, line }]
  const found = Array.isArray(doc) ? 'a list' : JSON.stringify(doc).slice(0, 20)
  throw new FileError(line, `Expected a document, but found ${found}. Make it a JSON object`)
}

/** A row for a key that is missing or deleted has no document. */
function asRow(row: unknown, line: number): FileRecord[] {
  if (isObject(row) && (row.error === 'not_found' || row.doc === null)) return []
  if (isObject(row) && 'doc' in row) return asDocument(row.doc, line)
  throw new FileError(line, 'This row has no document. Export again with include_docs=true')
}

/** A backup lists every branch of a document. CouchDB's winner is the one that its users saw. */
function winnerOf(a: FileRecord, b: FileRecord): FileRecord {
  const [first, second] = [a.doc._rev, b.doc._rev]
  if (!isRev(first) || !isRev(second)) {
    const problem = `The id ${JSON.stringify(a.doc._id)} is also on line ${a.line}. Remove one of the two`
    throw new FileError(b.line, problem)
  }
  const order =
    Number(!a.doc._deleted) - Number(!b.doc._deleted) ||
    generationOf(first) - generationOf(second) ||
    (first > second ? 1 : -1)
  return order > 0 ? a : b
}
