import { digestsOf } from '../edits/new-revision.js'
import type { Doc } from '../model/document.js'
import type { WireDoc } from '../model/pull-protocol.js'
import { randomHex, type Runtime } from '../model/runtime.js'
import { blobToBase64 } from '../storage/base64.js'

/** Past this many bytes in one document, each further attachment gets a request of its own. */
const PILE_BYTES = 4_000_000

/** An attachment on its way out: a stub, or one that carries its bytes. */
interface Outgoing {
  readonly data?: unknown
}

/** True when an edit adds bytes to earlier ones, so that both might not fit in one request. */
export function pilesUp(before: Doc, after: Doc): boolean {
  if (!before._attachments || !after._attachments) return false
  const earlier = new Set(digestsOf(before))
  const stubs = Object.values(after._attachments)
  const kept = stubs.filter(({ digest }) => earlier.has(digest)).length
  const bytes = stubs.reduce((sum, { length }) => sum + length, 0)
  return kept > 0 && kept < stubs.length && bytes > PILE_BYTES
}

async function mapAttachments(
  doc: WireDoc,
  change: (name: string, attachment: NonNullable<Doc['_attachments']>[string]) => Promise<unknown>,
): Promise<WireDoc> {
  if (!doc._attachments) return doc
  const changed: [string, unknown][] = []
  for (const [name, each] of Object.entries(doc._attachments)) {
    changed.push([name, await change(name, each)])
  }
  return { ...doc, _attachments: Object.fromEntries(changed) as Doc['_attachments'] }
}

function blobOf(value: unknown): Blob | undefined {
  const data = (value as Outgoing | null | undefined)?.data
  return data instanceof Blob ? data : undefined
}

/** Puts bytes in place of the stubs for which `bytesOf` gives some. A transport encodes them. */
export function withBytes(
  doc: WireDoc,
  bytesOf: (name: string, digest: string) => Promise<Blob | undefined>,
): Promise<WireDoc> {
  return mapAttachments(doc, async (name, stub) => {
    const blob = await bytesOf(name, stub.digest)
    const { content_type, revpos } = stub
    return blob ? { content_type, revpos, data: new Blob([blob]) } : stub
  })
}

/** The bytes that a revision carries. */
export function blobsOf({ _attachments = {} }: WireDoc): Blob[] {
  return Object.values(_attachments).flatMap((each) => blobOf(each) ?? [])
}

export function inBase64(doc: WireDoc): Promise<WireDoc> {
  return mapAttachments(doc, async (_name, each) => {
    const blob = blobOf(each)
    return blob ? { ...each, data: await blobToBase64(blob) } : each
  })
}

/** A `multipart/related` body: the JSON, then its attachments, which are never read into memory. */
export function inMultipart(value: unknown, runtime: Runtime): Blob {
  const boundary = randomHex(runtime)
  const parts: BlobPart[] = []
  const json = JSON.stringify(value, (name, each: Outgoing) => {
    const blob = blobOf(each)
    if (!blob) return each
    // CouchDB and the gateway go by the order of the parts, and PouchDB Server by their names.
    const encoded = encodeURI(name.replace(/\p{Surrogate}/gu, ''))
    const disposition = `Content-Disposition: attachment; filename*=utf-8''${encoded}`
    parts.push(`\r\n--${boundary}\r\n${disposition}\r\n\r\n`, blob)
    return { ...each, data: undefined, follows: true, length: blob.size }
  })
  const head = `--${boundary}\r\nContent-Type: application/json\r\n\r\n`
  const type = `multipart/related; boundary=${boundary}`
  return new Blob([head, json, ...parts, `\r\n--${boundary}--`], { type })
}
