import { buffer } from 'node:stream/consumers'
import type { Doc } from '../../../model/document.js'
import { equalJson } from '../../../model/json.js'
import { descendsFrom, revOf } from '../../../model/revision-tree.js'
import { stubIn } from '../../documents/attachments.js'
import type { DocWrite, Leaf, StoreRefusal } from '../backend.js'
import { blobOf } from './attachments.js'
import { bodiesOf } from './intent.js'
import type { Log } from './log.js'
import { refusalIn, unavailable } from './server.js'
import type { RawDoc, Saved, Table } from './table.js'

/** Revisions in one request. Older versions of CouchDB take at most 100 ids and 1,000 revisions. */
const PURGES_AT_ONCE = 100
/** What CouchDB says of a document that it will never take. Any other error may pass. */
const REFUSALS = ['forbidden', 'unauthorized', 'invalid_design_doc', 'compilation_error']

type Refusals = Map<string, StoreRefusal>

/** CouchDB stores hashes of 16 and 32 bytes as numbers, and gives them back as lower-case hex. */
function wouldChange(hash: string): boolean {
  return [16, 32].includes(Buffer.byteLength(hash)) && !/^[0-9a-f]{32}$/.test(hash)
}

function forbidden(reason: string): StoreRefusal {
  return { error: 'forbidden', reason }
}

/** An attachment travels as a stub only where CouchDB finds it: by name, in the parent. */
async function toRaw(log: Log, write: DocWrite, leaf: Leaf): Promise<RawDoc | StoreRefusal> {
  if (leaf.ids.some(wouldChange)) {
    return forbidden('CouchDB takes no revision hash of 16 bytes, and one of 32 only in hex.')
  }
  const doc = {
    ...(JSON.parse(leaf.json) as Doc),
    _revisions: { start: leaf.start, ids: leaf.ids },
  }
  if (!doc._attachments) return doc
  const closed = write.previous?.leaves.find((one) => descendsFrom(leaf, one))
  const parent = closed && (JSON.parse(closed.json) as Doc)
  const attachments: [string, object][] = []
  for (const [name, stub] of Object.entries(doc._attachments)) {
    const { content_type, revpos, digest, length } = stub
    const sent = write.blobs.get(digest)
    if (!sent && equalJson(stub, stubIn(parent, name))) {
      attachments.push([name, stub])
      continue
    }
    const stored = sent ? undefined : await blobOf(log, doc._id, digest, 0, length)
    const bytes = sent ?? (stored && (await buffer(stored)))
    if (!bytes) {
      return { error: 'missing_stub', reason: `Invalid attachment stub in ${doc._id} for ${name}` }
    }
    attachments.push([name, { content_type, revpos, data: Buffer.from(bytes).toString('base64') }])
  }
  return { ...doc, _attachments: Object.fromEntries(attachments) }
}

/** CouchDB refuses a whole request for one bad document, so a refused one is sent in halves. */
async function send(source: Table, groups: readonly RawDoc[][], refused: Refusals): Promise<void> {
  const first = groups[0]?.[0]?._id
  if (first === undefined) return
  const body = { docs: groups.flat(), new_edits: false }
  try {
    const answers = await source.server.json<Saved[]>(`${source.path}/_bulk_docs`, { body })
    for (const { id, error, reason = error ?? '' } of answers) {
      if (!error) continue
      // A validation function may throw any JSON as its reason.
      const text = typeof reason === 'string' ? reason : JSON.stringify(reason)
      if (!REFUSALS.includes(error)) throw unavailable(`CouchDB failed to store "${id}": ${text}.`)
      refused.set(id, forbidden(text))
    }
  } catch (thrown) {
    const refusal = refusalIn(thrown, 400, 412, 413)
    if (!refusal) throw thrown
    if (groups.length === 1) {
      const error = refusal.status === 412 ? 'missing_stub' : 'forbidden'
      refused.set(first, {
        error,
        reason: `CouchDB refused it (${refusal.error ?? refusal.status}): ${refusal.reason}`,
      })
      return
    }
    await send(source, groups.slice(0, groups.length >> 1), refused)
    await send(source, groups.slice(groups.length >> 1), refused)
  }
}

/** The leaves that a write removes without a descendant. */
function purgedBy({ previous, next }: DocWrite): string[] {
  const stays = (old: Leaf): boolean =>
    !next.gone && next.leaves.some((leaf) => descendsFrom(leaf, old))
  if (!previous || previous.gone || equalJson(previous.purged, next.purged)) return []
  return previous.leaves.filter((old) => !stays(old)).map((old) => revOf(old))
}

/** The leaves that a write adds. */
export function addedBy({ previous, next }: DocWrite): Leaf[] {
  const known = bodiesOf(previous)
  return next.gone ? [] : next.leaves.filter((leaf) => !known.has(revOf(leaf)))
}

/** Stores writes in the documents' database as a replicator would, and gives those it refused. */
export async function writeSource(log: Log, writes: readonly DocWrite[]): Promise<Refusals> {
  const { source } = log
  const refused: Refusals = new Map()
  const groups: RawDoc[][] = []
  for (const write of writes) {
    const docs: RawDoc[] = []
    for (const leaf of addedBy(write)) {
      const doc = await toRaw(log, write, leaf)
      if ('_id' in doc) docs.push(doc)
      else refused.set(write.next.id, doc)
    }
    if (docs.length > 0 && !refused.has(write.next.id)) groups.push(docs)
  }
  await send(source, groups, refused)
  const purges = writes.flatMap((write) =>
    purgedBy(write).map((rev) => [write.next.id, rev] as const),
  )
  while (purges.length > 0) {
    const byId = new Map<string, string[]>()
    for (const [id, rev] of purges.splice(0, PURGES_AT_ONCE)) {
      byId.set(id, [...(byId.get(id) ?? []), rev])
    }
    await source.server.json(`${source.path}/_purge`, { body: Object.fromEntries(byId) })
  }
  return refused
}
