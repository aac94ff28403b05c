import { isLocalId, type AnyDoc, type Doc } from '../../model/document.js'
import { setOwn } from '../../model/json.js'
import { ancestryOf, childOf, revOf, type Ancestry } from '../../model/revision-tree.js'
import { addLocal } from '../add-local.js'
import { md5Hex } from '../digest.js'
import { emptyEntry, leavesOf, type Entry, type Leaf } from '../entry.js'
import type { Replica, Transaction } from '../replica.js'
import type { Retention } from '../retention.js'
import { readUploads, type Attachment, type PouchDoc, type Upload } from './attachments.js'
import { writeLocal, type Written } from './local-docs.js'
import { PouchError } from './pouch-errors.js'
import { thaw } from './revisions.js'

/** Fields with an underscore that a body keeps, and those that only describe it. */
const KEPT = /^_(access|attachments|replication_(id|state|state_time|state_reason|stats))$/
const DESCRIBING =
  /^_(id|rev|deleted|revisions|revs_info|conflicts|deleted_conflicts|local_seq|rev_tree|removed)$/

/** How one `bulkDocs` call writes. */
export interface WriteRules {
  readonly newEdits: boolean
  /** The call was `remove`, which fails for a document that never existed. */
  readonly removes: boolean
  readonly deterministic: boolean
  readonly retention: Retention
  /** Applied to each entry before it is stored. */
  readonly finish: (entry: Entry) => Entry
}

type Uploads = ReadonlyMap<Attachment, Upload>

export async function bulkDocs(
  replica: Replica,
  docs: PouchDoc[],
  rules: WriteRules,
): Promise<(Written | PouchError)[]> {
  const revisions = docs.filter((doc) => typeof doc._id !== 'string' || !isLocalId(doc._id))
  for (const doc of revisions) check(doc, rules.newEdits)
  const attached = revisions.filter((doc) => doc._attachments)
  const uploads: Uploads = attached.length > 0 ? await readUploads(attached) : new Map()
  return replica.write((tx) => {
    for (const { stub, digest = '' } of attached.flatMap(attachmentsOf)) {
      if (stub && !replica.hasBlob(digest)) {
        throw new PouchError('noStub', `unknown stub attachment with digest ${digest}`)
      }
    }
    return docs.map((doc) =>
      isLocalId(doc._id ?? '') ? writeLocal(tx, doc) : writeRevision(tx, doc, rules, uploads),
    )
  })
}

function attachmentsOf(doc: PouchDoc): Attachment[] {
  return Object.values(doc._attachments ?? {})
}

function check(doc: PouchDoc, newEdits: boolean): void {
  if (newEdits) doc._id ||= randomHash()
  else if (doc._revisions ? !isPath(doc._revisions) : !doc._rev) throw new PouchError('badRev')
  if (!doc._id) throw new PouchError('noId')
  if (typeof doc._id !== 'string') throw new PouchError('idType')
  if (/^_(?!design|local)/.test(doc._id)) throw new PouchError('reservedId')
  for (const key of Object.keys(doc)) {
    if (key[0] !== '_' || KEPT.test(key) || DESCRIBING.test(key)) continue
    throw new PouchError('badMember', key)
  }
}

function isPath({ start, ids }: Ancestry): boolean {
  const listed = Array.isArray(ids) && ids.length > 0 && ids.every((id) => typeof id === 'string')
  return listed && Number.isInteger(start)
}

/** Thirty-two random hexadecimal digits. */
export function randomHash(): string {
  const words = crypto.getRandomValues(new Uint32Array(4))
  return Array.from(words, (word) => word.toString(16).padStart(8, '0')).join('')
}

function writeRevision(
  tx: Transaction,
  doc: PouchDoc,
  rules: WriteRules,
  uploads: Uploads,
): Written | PouchError {
  const id = doc._id ?? ''
  const entry = tx.get(id) ?? emptyEntry(id)
  const path = rules.newEdits ? nextPath(leavesOf(entry), doc, rules, uploads) : pathOf(doc)
  if (path instanceof PouchError) return path
  const leaf = leafOf(doc, path, uploads, !rules.newEdits)
  const write = { leaf, order: tx.nextSeq, replicated: !rules.newEdits }
  const next = addLocal(entry, write, rules.retention)
  if (next !== entry) {
    storeUploads(tx, doc, uploads)
    tx.set(rules.finish(next))
  }
  return { ok: true, id, rev: leaf.body._rev }
}

/** The path of a revision that was made elsewhere. */
export function pathOf(doc: PouchDoc): Ancestry {
  return doc._revisions ?? ancestryOf(doc._rev ?? '')
}

export function storeUploads(tx: Transaction, doc: PouchDoc, uploads: Uploads): void {
  for (const attachment of attachmentsOf(doc)) {
    const upload = uploads.get(attachment)
    if (upload) tx.putBlob(upload.digest, upload.blob)
  }
}

/** The path of a new edit, which must continue a leaf or bring a deleted document back. */
function nextPath(
  leaves: readonly Leaf[],
  doc: PouchDoc,
  rules: WriteRules,
  uploads: Uploads,
): Ancestry | PouchError {
  const [winner] = leaves
  if (!winner && rules.removes) return new PouchError('missing', 'deleted')
  const revives = !doc._rev && !doc._deleted && winner?.deleted
  const parent = revives ? winner : leaves.find((leaf) => leaf.body._rev === doc._rev)
  if (!parent && (winner || doc._rev)) return new PouchError('conflict')
  if (!rules.deterministic) return childOf(parent, randomHash())
  // These are the fields that PouchDB hashes, in its order, so both make the same revision.
  const hashed = revives ? { ...fieldsOf(doc), _rev: winner.body._rev, _id: doc._id } : doc
  const withDigests = (_key: string, value: unknown): unknown => {
    const attachment = value as Attachment
    const upload = uploads.get(attachment)
    const binary = upload && typeof attachment.data !== 'string'
    return binary ? { ...attachment, data: upload.digest } : value
  }
  return childOf(parent, md5Hex(JSON.stringify(hashed, doc._attachments && withDigests)))
}

function fieldsOf(doc: PouchDoc): AnyDoc {
  const fields: AnyDoc = {}
  for (const key of Object.keys(doc)) {
    if (key[0] !== '_' || KEPT.test(key)) setOwn(fields, key, doc[key])
  }
  return fields
}

/** A document as a leaf: plain JSON, with stubs in place of its attachments. */
export function leafOf(doc: PouchDoc, path: Ancestry, uploads: Uploads, replicated: boolean): Leaf {
  const fields = fieldsOf(doc)
  const stubOf = (attachment: Attachment): Attachment => {
    const upload = uploads.get(attachment)
    if (!upload) return attachment
    const { content_type, revpos: given } = attachment
    const revpos = (replicated && given) || path.start
    return { content_type, digest: upload.digest, length: upload.blob.size, revpos, stub: true }
  }
  if (doc._attachments) {
    const named = Object.entries(doc._attachments)
    fields._attachments = Object.fromEntries(named.map(([name, each]) => [name, stubOf(each)]))
  }
  const deleted = Boolean(doc._deleted)
  const body = thaw({ ...fields, _id: doc._id, _rev: revOf(path), _deleted: deleted || undefined })
  return { start: path.start, ids: path.ids, deleted, body: body as Doc }
}
