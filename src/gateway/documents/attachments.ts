import type { AttachmentStub, Doc } from '../../model/document.js'
import { ownValue } from '../../model/json.js'
import type { Digests } from '../backends/backend.js'
import type { Incoming, IncomingAttachment } from './incoming.js'

export const DEFAULT_TYPE = 'application/octet-stream'

/** The attachments that a new revision may refer to. All belong to its own document. */
export interface Available {
  /** Lengths by digest. */
  readonly lengths: ReadonlyMap<string, number>
  /** The body that a stub refers to by name, as CouchDB's stubs do. */
  readonly parent: Doc | undefined
}

export function stubIn(doc: Doc | undefined, name: string): AttachmentStub | undefined {
  return ownValue(doc?._attachments, name) as AttachmentStub | undefined
}

function toStub(
  { name, type, digest, received, revpos }: IncomingAttachment,
  { lengths, parent }: Available,
  newEdit: number | undefined,
): AttachmentStub | undefined {
  const before = stubIn(parent, name)
  const length = received?.length ?? lengths.get(digest ?? '')
  if (digest === undefined || length === undefined) return before
  const unchanged = !received && before?.digest === digest ? before : undefined
  return {
    content_type: type ?? unchanged?.content_type ?? DEFAULT_TYPE,
    revpos: newEdit === undefined ? (revpos ?? 0) : (unchanged?.revpos ?? newEdit),
    digest,
    length,
    stub: true,
  }
}

/**
 * The body with a whole stub for each attachment, or the name of one that refers to nothing.
 * `newEdit` is the generation of a revision that the gateway makes.
 */
export function withStubs(
  { doc, attachments }: Incoming,
  available: Available,
  newEdit: number | undefined,
): Doc | string {
  const stubs: [string, AttachmentStub][] = []
  for (const attachment of attachments) {
    const stub = toStub(attachment, available, newEdit)
    if (!stub) return attachment.name
    stubs.push([attachment.name, stub])
  }
  return Object.freeze({ ...doc, _attachments: Object.fromEntries(stubs) })
}

export function digestsIn({ _attachments }: Doc): Digests | undefined {
  const stubs = _attachments && Object.values(_attachments)
  return stubs && Object.fromEntries(stubs.map(({ digest, length }) => [digest, length]))
}
