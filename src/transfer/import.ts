import type { Host } from '../collections/collection.js'
import { hosts } from '../database/hosts.js'
import type { Stage } from '../edits/stage.js'
import { checkId, live, type AnyDoc, type Doc } from '../model/document.js'
import { messageOf, RejectedError, ValidationError } from '../model/errors.js'
import { isObject, ownValue } from '../model/json.js'
import { checkChoice, checkKeys } from '../model/options.js'
import { fromBase64 } from '../storage/base64.js'
import { digestOf } from '../storage/digest.js'
import { textOf, type FileContent } from './decode.js'
import { FileError } from './file-error.js'
import { recordsOf, type FileRecord } from './records.js'
import { scan } from './scan.js'

/** The options of {@link importDatabase}. */
export interface ImportOptions {
  /** What becomes of a document that the database has already. The default is `'replace'`. */
  readonly existing?: 'replace' | 'skip'
}

/** What an import did. */
export interface ImportReport {
  /** How many documents were created, replaced or deleted. */
  readonly written: number
  /** How many were left alone: equal to the stored one, or skipped. */
  readonly skipped: number
  /** Those that the rules refused on the device. They are in `db.rejections` too. */
  readonly refused: readonly {
    readonly id: string
    readonly line: number
    readonly reason: string
  }[]
}

/** An attachment's bytes, as the file gives them. */
interface Inline {
  readonly blob: Blob
  readonly digest: string
}

type Loaded = FileRecord & { readonly inline: ReadonlyMap<string, Inline> }

/**
 * Writes the documents of a JSON or JSON Lines file as one batch of ordinary edits.
 * A broken file rejects with a {@link FileError}, and changes nothing.
 */
export async function importDatabase(
  db: { readonly collection: object },
  file: FileContent,
  options: ImportOptions = {},
): Promise<ImportReport> {
  const host = hosts.get(db?.collection)
  if (!host) {
    const message = 'Pass the database first: importDatabase(db, file).'
    throw new ValidationError('invalid_option', message, { path: 'db' })
  }
  checkKeys(options, ['existing'], 'options')
  const { existing = 'replace' } = options
  checkChoice(existing, ['replace', 'skip'], 'existing')
  const records: Loaded[] = []
  for (const record of recordsOf(scan(await textOf(file)))) {
    records.push({ ...record, inline: await inlineOf(record, host) })
  }
  return host.submit((stage) => {
    let written = 0
    const refused: ImportReport['refused'][number][] = []
    let waiting: readonly Loaded[] = records
    // A file is in id order, so an item may come before the list that grants access to it.
    for (let before = -1; before !== written;) {
      before = written
      refused.length = stage.refused.length = 0
      waiting = waiting.filter((record) => {
        try {
          if (write(stage, record, existing, host)) written++
          return false
        } catch (thrown) {
          const { line } = record
          if (!(thrown instanceof RejectedError))
            throw new FileError(line, messageOf(thrown), thrown)
          return refused.push({ id: thrown.id, line, reason: thrown.reason })
        }
      })
    }
    return { written, skipped: records.length - written - refused.length, refused }
  })
}

async function inlineOf({ doc, line }: FileRecord, { policy }: Host): Promise<Map<string, Inline>> {
  const inline = new Map<string, Inline>()
  for (const [name, part] of Object.entries(isObject(doc._attachments) ? doc._attachments : {})) {
    const fail = (problem: string): never => {
      throw new FileError(line, `The attachment "${name}" ${problem}`)
    }
    if (!isObject(part) || part.data === undefined) continue
    if (name === '' || name.startsWith('_')) fail('has a reserved name. Rename it')
    const bytes = bytesOf(part.data) ?? fail('is not base64. Export it again')
    const limit = policy.limits.attachmentBytes
    if (bytes.length > limit) fail(`is larger than ${limit} bytes. Remove it`)
    const blob = new Blob([bytes])
    inline.set(name, { blob, digest: await digestOf(blob) })
  }
  return inline
}

function bytesOf(data: unknown): Uint8Array<ArrayBuffer> | undefined {
  try {
    return typeof data === 'string' ? fromBase64(data) : undefined
  } catch {
    return undefined
  }
}

/** Returns false when the document stays as it is. */
function write(stage: Stage, record: Loaded, existing: string, { makeId }: Host): boolean {
  const { policy } = stage
  const { _id: id = makeId() } = record.doc
  checkId(id, policy.limits)
  const current = live(stage.current(id))
  if (current ? existing === 'skip' : record.doc._deleted === true) return false
  let content: Doc | null = null
  if (record.doc._deleted !== true) {
    const fields: AnyDoc = { ...record.doc, _id: id, _rev: current?._rev, _deleted: undefined }
    if (isObject(fields._attachments)) fields._attachments = stubsOf(stage, record, current)
    // The check takes a document that names no version for an old one, and migrates it.
    content = policy.check(fields, current)
    if (current && policy.sameEdit(current, content)) return false
  }
  stage.write(id, content)
  return true
}

function stubsOf(stage: Stage, { doc, inline }: Loaded, current: Doc | undefined): AnyDoc {
  const stubs = Object.entries(doc._attachments as AnyDoc).map(([name, part]) => {
    const given = isObject(part) ? part : {}
    const type =
      typeof given.content_type === 'string' ? given.content_type : 'application/octet-stream'
    const { blob, digest = given.digest } = inline.get(name) ?? {}
    const held = ownValue(current?._attachments, name)
    if (isObject(held) && held.digest === digest && held.content_type === type) return [name, held]
    if (blob) {
      return [
        name,
        { content_type: type, digest: stage.desk.uploads.add(blob), length: blob.size, stub: true },
      ]
    }
    const message = `The attachment "${name}" has no data. Export again with attachments=true.`
    throw new ValidationError('invalid_file', message, { path: `_attachments.${name}` })
  })
  return Object.fromEntries(stubs) as AnyDoc
}
