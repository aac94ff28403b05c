import { tombstone, type AnyDoc, type AttachmentStub, type Doc } from '../model/document.js'
import { ValidationError } from '../model/errors.js'
import { isObject, ownValue } from '../model/json.js'
import { generationOf, hashOf } from '../model/revision-tree.js'
import type { Leaf } from '../storage/entry.js'

/** What a revision is to hold; `null` deletes. */
export type Content = AnyDoc | null

/** Turns a whole revision into frozen JSON, or throws what is wrong with it. */
export type Check = (doc: AnyDoc, parent?: AnyDoc) => Doc

/** Where a new revision goes. */
export interface Placement {
  readonly id: string
  /** The parent's body, or at least its revision; `undefined` for a first revision. */
  readonly parent: Pick<Doc, '_rev' | '_attachments'> | undefined
  readonly hash: string
}

/**
 * Makes a revision. Its path names only its parent, and the tree supplies the rest: so if the
 * parent is gone by the time it is saved, it cannot bring the parent's changes back.
 */
export function newRevision(content: Content, place: Placement, check: Check): Leaf {
  const { id, parent, hash } = place
  const start = parent ? generationOf(parent._rev) + 1 : 1
  const ids = parent ? [hash, hashOf(parent._rev)] : [hash]
  const rev = `${start}-${hash}`
  if (!content || content._deleted) return { start, ids, deleted: true, body: tombstone(id, rev) }
  const fields: AnyDoc = { _id: id, _rev: rev, ...content }
  fields._id = id
  fields._rev = rev
  if (fields._deleted !== undefined) fields._deleted = undefined
  if (fields._attachments !== undefined) {
    fields._attachments = placeStubs(fields._attachments, parent?._attachments, start)
  }
  return { start, ids, deleted: false, body: check(fields, parent) }
}

/** Replicators skip bytes by `revpos`, so it must be the generation that brought them. */
function placeStubs(stubs: unknown, inherited: Doc['_attachments'], start: number): unknown {
  if (!isObject(stubs)) throw notAStub('_attachments')
  const placed = Object.entries(stubs).map(([name, stub]) => {
    if (!isObject(stub) || typeof stub.digest !== 'string' || stub.data !== undefined) {
      throw notAStub(`_attachments.${name}`)
    }
    const before = ownValue(inherited, name) as AttachmentStub | undefined
    const same = before?.digest === stub.digest && before.content_type === stub.content_type
    return [name, same ? before : { ...stub, revpos: start }]
  })
  return placed.length ? Object.fromEntries(placed) : undefined
}

function notAStub(path: string): ValidationError {
  const message = `${path} is not a stored attachment. Add bytes with db.putAttachment(id, name, blob).`
  return new ValidationError('invalid_document', message, { path })
}

/** The digests of the attachments of some bodies. */
export function digestsOf(...docs: readonly (Doc | undefined)[]): string[] {
  return docs.flatMap((doc) => Object.values(doc?._attachments ?? {}).map((stub) => stub.digest))
}
