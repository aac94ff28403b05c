import { ValidationError } from './errors.js'
import { equalJson, isObject, toJson } from './json.js'

/** What a document says about one attachment. The bytes are stored apart, under `digest`. */
export interface AttachmentStub {
  readonly content_type: string
  readonly digest: string
  readonly length: number
  readonly revpos: number
  readonly stub: true
}

/** The fields that every stored revision has. */
export interface DocMeta {
  readonly _id: string
  readonly _rev: string
  readonly _deleted?: boolean
  readonly _attachments?: Readonly<Record<string, AttachmentStub>>
}

/** The document type of a database that names none. */
export type AnyDoc = Record<string, unknown>

/** A stored revision of a document of type `T`. It is frozen. */
export type Doc<T = AnyDoc> = T & DocMeta

/** The size limits of a document. */
export interface DocumentLimits {
  /** Bytes of JSON, without attachments. */
  readonly documentBytes: number
  /** Levels of nested objects and arrays. */
  readonly documentDepth: number
  readonly idBytes: number
  readonly attachmentBytes: number
}

export const DEFAULT_LIMITS: DocumentLimits = {
  documentBytes: 8_000_000,
  documentDepth: 100,
  idBytes: 2048,
  attachmentBytes: 100_000_000,
}

/** Fields that servers add to an answer, and that are dropped when the answer is saved again. */
const ANSWER_FIELDS = ['_revisions', '_revs_info', '_conflicts', '_deleted_conflicts', '_local_seq']
const STORED_FIELDS = new Set(['_id', '_rev', '_deleted', '_attachments', '_access'])

export function isDesignId(id: string): boolean {
  return id.startsWith('_design/')
}

export function isLocalId(id: string): boolean {
  return id.startsWith('_local/')
}

/** The length of a text in UTF-8. */
export function byteLength(text: string): number {
  return new TextEncoder().encode(text).length
}

/** Throws unless `id` can name a synced document. */
export function checkId(id: unknown, limits: DocumentLimits): asserts id is string {
  const problem = idProblem(id, limits)
  if (problem) throw new ValidationError('invalid_id', problem, { path: '_id' })
}

function idProblem(id: unknown, limits: DocumentLimits): string | undefined {
  if (typeof id !== 'string') return `A document id must be a string, not ${typeof id}.`
  if (id === '' || id === '_design/') return 'A document id must not be empty.'
  if (id.length * 3 > limits.idBytes && byteLength(id) > limits.idBytes) {
    return `A document id may be at most ${limits.idBytes} bytes long. Use a shorter one.`
  }
  if (id.startsWith('_') && !isDesignId(id)) {
    return `The id "${id}" starts with an underscore, which is reserved. Choose another.`
  }
  if (/\p{Surrogate}/u.test(id)) return 'A document id must not hold half of a surrogate pair.'
  return undefined
}

/** Checks a whole revision, and returns it as frozen JSON. */
export function toDocument(value: unknown, limits: DocumentLimits): Doc {
  checkIsObject(value)
  checkId(value._id, limits)
  let fields = value
  for (const key of Object.keys(value)) {
    if (!key.startsWith('_') || STORED_FIELDS.has(key)) continue
    if (!ANSWER_FIELDS.includes(key)) {
      const message = `The field "${key}" starts with an underscore, which is reserved. Rename it.`
      throw new ValidationError('invalid_document', message, { path: key })
    }
    fields = { ...fields, [key]: undefined }
  }
  const { json, characters } = toJson(fields, limits.documentDepth)
  const limit = limits.documentBytes
  if (characters * 6 > limit && byteLength(JSON.stringify(json)) > limit) {
    const message = `The document "${value._id}" is larger than ${limit} bytes. Split it, or use attachments.`
    throw new ValidationError('too_large', message)
  }
  return json as Doc
}

/** Throws unless the value has the shape of a document. */
export function checkIsObject(value: unknown): asserts value is AnyDoc {
  const tag = Object.prototype.toString.call(value).slice(8, -1)
  if (isObject(value) && tag === 'Object') return
  throw new ValidationError('invalid_document', `A document must be a plain object, not ${tag}.`)
}

/** The body that deletes a document. */
export function tombstone(id: string, rev: string): Doc {
  return Object.freeze({ _id: id, _rev: rev, _deleted: true })
}

/** The revision itself, unless it is a tombstone. */
export function live(doc: Doc | undefined): Doc | undefined {
  return doc?._deleted ? undefined : doc
}

/** True when two revisions differ in nothing but their revision id. */
export function sameContent(a: Doc, b: Doc): boolean {
  if (a._deleted || b._deleted) return a._deleted === b._deleted
  return equalJson({ ...a, _rev: '' }, { ...b, _rev: '' })
}
