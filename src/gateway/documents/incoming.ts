import { checkId, type Doc } from '../../model/document.js'
import { isObject } from '../../model/json.js'
import { ancestryOf, isRev, revOf, type Ancestry } from '../../model/revision-tree.js'
import { digestOf } from '../../storage/digest.js'
import { readBase64 } from '../bytes.js'
import { HttpError, badRequest, tooLarge } from '../http/errors.js'
import { isTextList, toRev } from '../http/values.js'
import type { GatewayLimits } from '../options.js'
import { toBody } from './body.js'
import { Received, attachmentTooLarge } from './uploads.js'

/** An ancestry lies outside the size limit of its document, so its hashes have their own. */
const LONGEST_HASH = 256
/** About what a stub takes besides its name and type. */
const STUB_BYTES = 100

/** An attachment as it arrives. Without `received` it refers to one that is stored. */
export interface IncomingAttachment {
  readonly name: string
  readonly type: string | undefined
  readonly revpos: number | undefined
  readonly digest: string | undefined
  readonly received?: Received
}

/** A checked body. Its `_rev` and `_attachments` are settled when it meets the stored document. */
export interface Incoming {
  readonly doc: Doc
  /** The text of `doc`. */
  readonly json: string
  readonly attachments: readonly IncomingAttachment[]
}

/** A revision that was made elsewhere. */
export interface Replicated extends Incoming {
  readonly path: Ancestry
}

/** What is asked of one document. It is stored whole or not at all. */
export type Submission =
  | {
      /** An ordinary write: the gateway makes the revision. */
      readonly kind: 'edit'
      readonly id: string
      readonly parent: string | undefined
      readonly body: Incoming
    }
  | {
      /** A stock replicator's write, or a push that may branch or must extend a leaf. */
      readonly kind: 'replicate' | 'branch' | 'extend'
      readonly id: string
      readonly revisions: readonly Replicated[]
    }

export function toFields(value: unknown): Record<string, unknown> {
  if (!isObject(value)) throw badRequest('Document must be a JSON object')
  return value
}

/** True for a document that {@link receiveInline} has work on. */
export function hasAttachments(
  value: unknown,
): value is { readonly _attachments: Record<string, unknown> } {
  return isObject(value) && isObject(value._attachments)
}

/**
 * Decodes the attachments that came in base64, in place. Call it before the document is checked.
 * The gateway makes each digest itself, since devices share stored bytes by digest.
 */
export async function receiveInline(
  { _attachments }: { readonly _attachments: Record<string, unknown> },
  { attachmentBytes }: GatewayLimits,
): Promise<void> {
  for (const [name, value] of Object.entries(_attachments)) {
    if (!isObject(value) || typeof value.data !== 'string') continue
    const bytes = readBase64(value.data)
    if (!bytes) continue
    if (bytes.length > attachmentBytes) throw attachmentTooLarge(name, attachmentBytes)
    value.data = new Received(await digestOf(new Blob([bytes])), bytes.length, bytes)
  }
}

function toAttachment(name: string, value: unknown): IncomingAttachment {
  if (name.startsWith('_')) {
    throw badRequest(`Attachment name '${name}' starts with prohibited character '_'`)
  }
  const invalid = (): HttpError => badRequest(`Invalid attachment data for ${name}`)
  if (name === '' || !isObject(value)) throw invalid()
  const { content_type, revpos, digest, data } = value
  const described = {
    name,
    type: typeof content_type === 'string' ? content_type : undefined,
    revpos: Number.isSafeInteger(revpos) ? Number(revpos) : undefined,
    digest: typeof digest === 'string' ? digest : undefined,
  }
  if (data === undefined && value.stub === true) return described
  if (data instanceof Received) return { ...described, digest: data.digest, received: data }
  throw invalid()
}

function toAttachments(id: string, given: object, limits: GatewayLimits): IncomingAttachment[] {
  const attachments = Object.entries(given).map(([name, value]) => toAttachment(name, value))
  const stubs = attachments.map(({ name, type }) => name.length + (type?.length ?? 0) + STUB_BYTES)
  if (stubs.reduce((sum, length) => sum + length, 0) <= limits.documentBytes) return attachments
  throw tooLarge(`The list of attachments of "${id}" is larger than ${limits.documentBytes} bytes.`)
}

function toIncoming(fields: Record<string, unknown>, rev: string, limits: GatewayLimits): Incoming {
  const { _id, _deleted = false, _attachments } = fields
  checkId(_id, limits)
  if (typeof _deleted !== 'boolean' || (_attachments !== undefined && !isObject(_attachments))) {
    const field = typeof _deleted === 'boolean' ? '_attachments' : '_deleted'
    throw new HttpError(400, 'doc_validation', `Bad special document member: ${field}`)
  }
  const { doc, json } = toBody(fields, { _id, _rev: rev }, limits)
  return { doc, json, attachments: _attachments ? toAttachments(_id, _attachments, limits) : [] }
}

function pathOf({ _rev, _revisions }: Record<string, unknown>): Ancestry {
  if (_revisions === undefined) {
    if (_rev !== undefined) return ancestryOf(toRev(_rev))
    throw badRequest('When `new_edits: false`, the document needs `_rev` or `_revisions` specified')
  }
  const { start, ids } = isObject(_revisions) ? _revisions : { start: undefined, ids: undefined }
  if (typeof start === 'number' && isTextList(ids) && ids.length > 0 && ids.length <= start) {
    const isHash = (id: string): boolean => id !== '' && id.length <= LONGEST_HASH
    if (isRev(revOf({ start, ids })) && ids.every(isHash)) return { start, ids }
  }
  const reason =
    '`_revisions` needs a whole number `start` and a list of at most that many short `ids`.'
  throw new HttpError(400, 'doc_validation', reason)
}

export function toReplicated(value: unknown, limits: GatewayLimits): Replicated {
  const fields = toFields(value)
  const path = pathOf(fields)
  const { doc, json, attachments } = toIncoming(fields, revOf(path), limits)
  return { doc, json, attachments, path }
}

/** A write by the CouchDB protocol, with `new_edits` true or false. */
export function toSubmission(
  fields: Record<string, unknown>,
  newEdits: boolean,
  limits: GatewayLimits,
): Submission {
  if (!newEdits) {
    const revision = toReplicated(fields, limits)
    return { kind: 'replicate', id: revision.doc._id, revisions: [revision] }
  }
  const parent = fields._rev === undefined ? undefined : toRev(fields._rev)
  const body = toIncoming(fields, '', limits)
  return { kind: 'edit', id: body.doc._id, parent, body }
}
