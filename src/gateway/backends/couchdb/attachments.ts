import { encodeId } from '../../../couch/address.js'
import type { Doc } from '../../../model/document.js'
import { revOf } from '../../../model/revision-tree.js'
import { readBase64 } from '../../bytes.js'
import { stubIn } from '../../documents/attachments.js'
import type { KeptRevision } from '../backend.js'
import { bodyKey, docKey, type Indexed } from './append.js'
import { bodiesOf } from './intent.js'
import type { Log } from './log.js'
import type { Table } from './table.js'

type Pieces = AsyncIterable<Uint8Array>

interface Place {
  readonly id: string
  readonly rev: string
  readonly name: string
}

/** A former body. It is kept beside the log, since CouchDB's compaction drops its own. */
export async function keptBody(
  table: Table,
  doc: Indexed | undefined,
  rev: string,
): Promise<string | undefined> {
  const slot = doc?.slots?.indexOf(rev) ?? -1
  const body = doc && slot >= 0 ? await table.read<string[]>(bodyKey(doc.id, slot)) : undefined
  return body?.[0] === rev ? body[1] : undefined
}

async function* slice(pieces: Pieces | Uint8Array[], start: number, end: number): Pieces {
  let offset = 0
  for await (const piece of pieces) {
    const part = piece.subarray(Math.max(0, start - offset), end - offset)
    if (part.length > 0) yield part
    if ((offset += piece.length) >= end) return
  }
}

/** For names that cannot be in a URL. */
async function readInline(
  source: Table,
  { id, rev, name }: Place,
): Promise<Uint8Array | undefined> {
  const { results } = await source.server.json<{ results: { docs: { ok?: Doc }[] }[] }>(
    `${source.path}/_bulk_get?attachments=true`,
    { body: { docs: [{ id, rev }] } },
  )
  const { data } = (stubIn(results[0]?.docs[0]?.ok, name) ?? {}) as { data?: string }
  return data === undefined ? undefined : readBase64(data)
}

async function download(
  source: Table,
  place: Place,
  start: number,
  end: number,
): Promise<Pieces | undefined> {
  const { id, rev, name } = place
  // A dot segment would lead out of the document, with an admin's rights.
  if ([id, name].some((part) => /^\.\.?$/.test(part)) || name.startsWith('_')) {
    const bytes = await readInline(source, place)
    return bytes && slice([bytes], start, end)
  }
  const path = `${source.path}/${encodeId(id)}/${encodeURIComponent(name)}`
  const response = await source.server.download(`${path}?rev=${encodeURIComponent(rev)}`, {
    'accept-encoding': 'identity',
    ...(start > 0 && end > start && { range: `bytes=${start}-${end - 1}` }),
  })
  // CouchDB ignores a range of an attachment that it has compressed.
  const skipped = response?.status === 206 ? start : 0
  return response && slice(response.body ?? [], start - skipped, end - skipped)
}

/** Bytes by digest, from a leaf, or from a former revision until CouchDB compacts it away. */
export async function blobOf(
  { source, table }: Log,
  id: string,
  digest: string,
  start: number,
  end: number,
): Promise<Pieces | undefined> {
  const doc = await table.read<Indexed>(docKey(id))
  const leaves = (doc?.leaves ?? []).map((leaf): KeptRevision => ({ ...leaf, rev: revOf(leaf) }))
  for (const { rev, digests } of [...leaves, ...(doc?.kept ?? [])]) {
    if (!digests || !Object.hasOwn(digests, digest)) continue
    const json = bodiesOf(doc).get(rev) ?? (await keptBody(table, doc, rev)) ?? '{}'
    const stubs = Object.entries((JSON.parse(json) as Doc)._attachments ?? {})
    const [name] = stubs.find(([, stub]) => stub.digest === digest) ?? []
    const pieces = name && (await download(source, { id, rev, name }, start, end))
    if (pieces) return pieces
  }
  return undefined
}
