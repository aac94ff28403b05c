import { badResponse } from '../couch/http.js'
import type { Doc } from '../model/document.js'
import type { WireDoc, WireLeaves } from '../model/pull-protocol.js'
import { ancestryOf, cutAt, isRev, revOf, type Ancestry } from '../model/revision-tree.js'
import type { Leaf } from '../storage/entry.js'

/** A body with its ancestry, taken from a path that leads through it. */
export function toWire(path: Ancestry, body: Doc): WireDoc {
  const { start, ids } = cutAt(path, body._rev)
  return start === 1 ? body : { ...body, _revisions: { start, ids } }
}

/** Reads one document's leaves from the server. Throws on what is not a revision. */
export function fromWire(wire: WireLeaves): Leaf[] {
  return (Array.isArray(wire) ? (wire as WireDoc[]) : [wire as WireDoc]).map(toLeaf)
}

function toLeaf(doc: WireDoc): Leaf {
  if (typeof doc?._id !== 'string' || !isRev(doc._rev)) throw notARevision()
  const deleted = doc._deleted === true
  if (!doc._revisions) {
    const { start, ids } = ancestryOf(doc._rev)
    return { start, ids, deleted, body: doc }
  }
  const { _revisions: path, ...body } = doc
  if (!Array.isArray(path.ids) || revOf(path) !== doc._rev) throw notARevision()
  return { start: path.start, ids: path.ids, deleted, body }
}

function notARevision(): Error {
  return badResponse('The pull', 'a document that has no valid id or revision')
}
