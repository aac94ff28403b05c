import type { AttachmentStub, Doc } from '../../model/document.js'
import { contains, generationOf, revOf } from '../../model/revision-tree.js'
import { splice } from '../http/answers.js'
import { inBase64, withMember, type Content } from '../http/content.js'
import { notFound } from '../http/errors.js'
import { flagParam, jsonParam, toRevs } from '../http/values.js'
import { visibleLeaves, type Readable, type Revision } from './read.js'

/** What CouchDB's query parameters add to a body. */
export interface Extras {
  readonly revs?: boolean
  readonly revsInfo?: boolean
  readonly conflicts?: boolean
  readonly deletedConflicts?: boolean
  readonly attachments?: boolean
  /** Revisions that the reader has: attachments that are no newer stay stubs. */
  readonly attsSince?: readonly string[]
}

export function extrasOf(query: URLSearchParams): Extras {
  const meta = flagParam(query, 'meta')
  const since = jsonParam(query, 'atts_since')
  return {
    revs: flagParam(query, 'revs'),
    revsInfo: meta || flagParam(query, 'revs_info'),
    conflicts: meta || flagParam(query, 'conflicts'),
    deletedConflicts: meta || flagParam(query, 'deleted_conflicts'),
    attachments: since !== undefined || flagParam(query, 'attachments'),
    attsSince: since === undefined ? undefined : toRevs(since),
  }
}

function ancestry({ start, ids }: Revision): string {
  return `,"_revisions":{"start":${start},"ids":${JSON.stringify(ids)}}`
}

function wireDoc(leaf: Revision): string {
  return leaf.start === 1 ? leaf.json : splice(leaf.json, ancestry(leaf))
}

/** The `WireLeaves` of the pull protocol. */
export function wireLeaves(leaves: readonly Revision[]): string {
  const [first] = leaves
  return first && leaves.length === 1 ? wireDoc(first) : `[${leaves.map(wireDoc).join()}]`
}

/** CouchDB lists open revisions in the order of their paths from the root. */
export function inTreeOrder(revisions: readonly Revision[]): Revision[] {
  const keyOf = ({ ids }: Revision): string => [...ids].reverse().join(' ')
  return [...revisions].sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1))
}

/** An attachment's bytes are gone only when its revision was dropped while it was being read. */
export async function piecesOf(
  { db, doc }: Readable,
  { digest, length }: AttachmentStub,
  [start, end]: readonly [number, number] = [0, length],
): Promise<AsyncIterable<Uint8Array>> {
  const pieces = await db.store.blob(doc.id, digest, start, end)
  if (!pieces) throw notFound('Document is missing attachment')
  return pieces
}

/** The bytes of an attachment, of which nothing is read until it is iterated. */
export async function* laterPieces(
  readable: Readable,
  stub: AttachmentStub,
): AsyncGenerator<Uint8Array, void> {
  yield* await piecesOf(readable, stub)
}

/** The newest generation of this revision's path that the reader has. */
export function knownGeneration(revision: Revision, { attsSince = [] }: Extras): number {
  const known = attsSince.filter((rev) => contains(revision, rev))
  return known.reduce((newest, rev) => Math.max(newest, generationOf(rev)), -1)
}

function withData(readable: Readable, text: string, known: number): Content {
  const { _attachments, ...body } = JSON.parse(text) as Doc
  if (!_attachments) return text
  const members = Object.entries(_attachments).map(([name, stub], index): Content => {
    const { content_type, revpos, digest } = stub
    const key = `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`
    if (revpos <= known) return key + JSON.stringify(stub)
    const data = ['"', inBase64(laterPieces(readable, stub)), '"']
    return [key, withMember(JSON.stringify({ content_type, revpos, digest }), 'data', data)]
  })
  return withMember(JSON.stringify(body), '_attachments', ['{', members, '}'])
}

function revsInfo({ doc }: Readable, revision: Revision): object[] {
  const kept = new Set(doc.kept.map(({ rev }) => rev))
  return revision.ids.map((_, back) => {
    const rev = revOf(revision, back)
    if (back === 0) return { rev, status: revision.deleted ? 'deleted' : 'available' }
    return { rev, status: kept.has(rev) ? 'available' : 'missing' }
  })
}

/** The members asked for that can change while the revision stays the same. */
export function metadata(readable: Readable, revision: Revision, extras: Extras): string {
  const rivals = (field: string, deleted: boolean): string => {
    if (revOf(revision) !== revOf(readable.doc.leaves[0])) return ''
    const leaves = visibleLeaves(readable.doc, readable.reads).slice(1)
    const revs = leaves.filter((leaf) => leaf.deleted === deleted).map((leaf) => revOf(leaf))
    return revs.length > 0 ? `,"${field}":${JSON.stringify(revs)}` : ''
  }
  return (
    (extras.revsInfo ? `,"_revs_info":${JSON.stringify(revsInfo(readable, revision))}` : '') +
    (extras.conflicts ? rivals('_conflicts', false) : '') +
    (extras.deletedConflicts ? rivals('_deleted_conflicts', true) : '')
  )
}

/** A body as JSON text, with stubs for its attachments. */
export function renderText(readable: Readable, revision: Revision, extras: Extras): string {
  const members = (extras.revs ? ancestry(revision) : '') + metadata(readable, revision, extras)
  return splice(revision.json, members)
}

/** A body as JSON. It is parsed only to add the data of attachments, which is streamed. */
export function render(readable: Readable, revision: Revision, extras: Extras): Content {
  const text = renderText(readable, revision, extras)
  if (!extras.attachments || !text.includes('"_attachments":')) return text
  return withData(readable, text, knownGeneration(revision, extras))
}
