import type { Database } from '../database/database.js'
import type { AnyDoc, Doc } from '../model/document.js'
import { ValidationError } from '../model/errors.js'
import { checkChoice, checkKeys } from '../model/options.js'
import { compareIds } from '../query/collation.js'
import { blobToBase64 } from '../storage/base64.js'

/** The options of {@link exportDatabase}. */
export interface ExportOptions {
  /**
   * `'json'`, the default, is a body for `_bulk_docs`. `'jsonl'` has a document on each line.
   * `'all_docs'` is the answer of `_all_docs?include_docs=true`, and alone keeps `_rev`.
   */
  readonly format?: 'json' | 'jsonl' | 'all_docs'
  /** `false` leaves attachments out. By default each is included, and fetched if need be. */
  readonly attachments?: boolean
}

type Source = Pick<Database, 'getAttachment'> & {
  bulk(params?: { prefix: string }): {
    readonly ready: Promise<{ readonly docs: readonly object[]; readonly error: unknown }>
  }
}

/** The documents that the device shows, with unsent edits and design documents, in id order. */
export async function exportDatabase(db: Source, options: ExportOptions = {}): Promise<Blob> {
  if (typeof db?.bulk !== 'function') {
    const message = 'Pass the whole database: exportDatabase(db).'
    throw new ValidationError('invalid_option', message, { path: 'db' })
  }
  checkKeys(options, ['format', 'attachments'], 'options')
  const { format = 'json', attachments = true } = options
  checkChoice(format, ['json', 'jsonl', 'all_docs'], 'format')
  checkChoice(attachments, [true, false], 'attachments')
  const lists = await Promise.all([db.bulk().ready, db.bulk({ prefix: '_design/' }).ready])
  for (const { error } of lists) if (error instanceof Error) throw error
  const docs = lists.flatMap((list) => list.docs as Doc[]).sort((a, b) => compareIds(a._id, b._id))
  const lines: string[] = []
  for (const stored of docs) {
    const { _id: id, _rev: rev } = stored
    const _attachments = attachments && stored._attachments ? await inlined(db, stored) : undefined
    const doc = { ...stored, _attachments }
    const row =
      format === 'all_docs' ? { id, key: id, value: { rev }, doc } : { ...doc, _rev: undefined }
    lines.push(JSON.stringify(row))
  }
  if (format === 'jsonl') {
    // An empty file would be refused, as more likely a failed download than an empty database.
    const parts = lines.length > 0 ? lines.map((line) => `${line}\n`) : ['[]\n']
    return new Blob(parts, { type: 'application/x-ndjson' })
  }
  const head = format === 'json' ? '{"docs":[' : `{"total_rows":${lines.length},"offset":0,"rows":[`
  const body = lines.map((line, at) => `${at > 0 ? ',' : ''}\n${line}`)
  return new Blob([head, ...body, '\n]}\n'], { type: 'application/json' })
}

async function inlined(db: Source, { _id, _attachments = {} }: Doc): Promise<AnyDoc> {
  const parts: [string, AnyDoc][] = []
  for (const [name, { content_type }] of Object.entries(_attachments)) {
    parts.push([
      name,
      { content_type, data: await blobToBase64(await db.getAttachment(_id, name)) },
    ])
  }
  return Object.fromEntries(parts)
}
