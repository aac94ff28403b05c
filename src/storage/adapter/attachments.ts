import type { AnyDoc, AttachmentStub } from '../../model/document.js'
import { blobToBase64, fromBase64 } from '../base64.js'
import { digestOf } from '../digest.js'
import type { Replica } from '../replica.js'
import { damagedError } from '../storage-errors.js'
import { PouchError } from './pouch-errors.js'

/** An attachment as PouchDB takes and gives it: a stub, or with its data. */
export type Attachment = { -readonly [K in keyof AttachmentStub]?: AttachmentStub[K] } & {
  data?: unknown
}

/** A document as PouchDB takes and gives it. */
export interface PouchDoc extends AnyDoc {
  _id?: string
  _rev?: string
  _deleted?: boolean
  _revisions?: { start: number; ids: readonly string[] }
  _attachments?: Record<string, Attachment>
}

/** The bytes of one attachment that came with a document. */
export interface Upload {
  readonly digest: string
  readonly blob: Blob
}

/** Hashes the data of every attachment that is not a stub. */
export async function readUploads(docs: readonly PouchDoc[]): Promise<Map<Attachment, Upload>> {
  const uploads = new Map<Attachment, Upload>()
  for (const attachment of docs.flatMap((doc) => Object.values(doc._attachments ?? {}))) {
    if (attachment.stub) continue
    const blob = new Blob([bytesOf(attachment.data)], { type: attachment.content_type ?? '' })
    uploads.set(attachment, { blob, digest: await digestOf(blob) })
  }
  return uploads
}

function bytesOf(data: unknown): BlobPart {
  if (data instanceof Blob || data instanceof ArrayBuffer || ArrayBuffer.isView(data)) {
    return data as BlobPart
  }
  if (typeof data !== 'string') {
    throw new PouchError('badArgument', 'Attachment data must be a Blob, a Buffer or base64')
  }
  try {
    return fromBase64(data)
  } catch {
    throw new PouchError('badArgument', 'Attachment is not a valid base64 string')
  }
}

/** An attachment's data: base64, or the binary type that PouchDB uses on this platform. */
export async function readData(
  replica: Pick<Replica, 'readBlob'>,
  { digest, content_type: type }: Attachment,
  binary = false,
): Promise<unknown> {
  // PouchDB takes an inherited property, such as `constructor`, for an attachment of that name.
  if (!digest) throw new PouchError('missing')
  const blob = await replica.readBlob(digest)
  if (!blob) throw damagedError(`the attachment ${digest} is missing`)
  if (!binary) return blobToBase64(blob)
  if ('FileReader' in globalThis || !('Buffer' in globalThis)) return blob.slice(0, blob.size, type)
  return Object.assign(globalThis.Buffer.from(await blob.arrayBuffer()), { type })
}

/** Replaces the stubs of a document with their data. */
export async function inlineAttachments(
  replica: Pick<Replica, 'readBlob'>,
  doc: PouchDoc | null | undefined,
  binary = false,
): Promise<void> {
  for (const attachment of Object.values(doc?._attachments ?? {})) {
    attachment.data = await readData(replica, attachment, binary)
    delete attachment.stub
    delete attachment.length
  }
}
