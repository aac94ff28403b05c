import { compareIds } from '../../query/collation.js'
import type { Grant } from '../../rules/channels.js'
import {
  EVERYTHING,
  type DocState,
  type DocWrite,
  type IdQuery,
  type IdRange,
  type LogQuery,
  type LogRow,
  type StoredDoc,
  type Touched,
} from './backend.js'

/** What a log entry says of its document in its channel. */
export const LEFT = 0
export const LIVE = 1
export const DELETED = 2

/** A document has one entry in each channel that it is in, or ever was in. */
export interface LogEntry {
  readonly channel: string
  readonly seq: number
  readonly state: typeof LEFT | typeof LIVE | typeof DELETED
}

function grantKey(grant: Grant): string {
  return `${grant.holder.length}:${grant.holder}${grant.channel}`
}

/** Gives a written document its sequence, and dates its grants and the channels that it left. */
export function place({ previous, next }: DocWrite, seq: number): StoredDoc {
  const { id, leaves, channels, kept, lastLive, purged, gone } = next
  const dates = previous && new Map(previous.grants.map((grant) => [grantKey(grant), grant.since]))
  const grants = next.grants.map((one) => ({ ...one, since: dates?.get(grantKey(one)) ?? seq }))
  const left = previous ? channelsLeft(previous, channels, seq) : []
  // On Node 20, a spread that adds members costs several times as much as this.
  return { id, seq, channels, leaves, grants, kept, left, lastLive, purged, gone }
}

function channelsLeft(doc: StoredDoc, channels: readonly string[], seq: number): StoredDoc['left'] {
  const current = new Set(channels)
  const left = [...doc.left, ...doc.channels.map((name) => [name, seq] as const)]
  return left.filter(([channel]) => !current.has(channel))
}

export function stateOf(doc: DocState): LogEntry['state'] {
  if (doc.gone) return LEFT
  return doc.leaves[0].deleted ? DELETED : LIVE
}

export function entriesOf(doc: StoredDoc | undefined): LogEntry[] {
  if (!doc) return []
  const state = stateOf(doc)
  const entries: LogEntry[] = [{ channel: EVERYTHING, seq: doc.seq, state }]
  for (const channel of doc.channels) entries.push({ channel, seq: doc.seq, state })
  for (const [channel, seq] of doc.left) entries.push({ channel, seq, state: LEFT })
  return entries
}

/** The grants of `a` that `b` does not give. */
export function grantsOnlyIn<G extends Grant>(a: readonly G[], b: readonly Grant[]): G[] {
  if (a.length === 0) return []
  const others = new Set(b.map(grantKey))
  return a.filter((grant) => !others.has(grantKey(grant)))
}

/** The length of every attachment that a leaf or a kept revision names, by digest. */
export function digestsOf(doc: DocState | undefined): Map<string, number> {
  const revisions = doc ? [...doc.leaves, ...doc.kept] : []
  return new Map(revisions.flatMap(({ digests }) => (digests ? Object.entries(digests) : [])))
}

/** The kept bodies and attachment bytes that a write leaves unused. */
export function droppedBy({ previous, next }: DocWrite): { revs: string[]; digests: string[] } {
  if (!previous) return { revs: [], digests: [] }
  const kept = new Set(next.kept.map(({ rev }) => rev))
  const used = digestsOf(next)
  return {
    revs: previous.kept.map(({ rev }) => rev).filter((rev) => !kept.has(rev)),
    digests: [...digestsOf(previous).keys()].filter((digest) => !used.has(digest)),
  }
}

/** What compaction makes of a document. One in conflict keeps its bodies, as bases for the merge. */
export function compacted(doc: StoredDoc): (DocWrite & { readonly next: StoredDoc }) | undefined {
  if (doc.kept.length === 0 || doc.leaves[1]?.deleted === false) return undefined
  return { previous: doc, next: { ...doc, kept: [] }, bodies: new Map(), blobs: new Map() }
}

export function touchedBy(writes: readonly DocWrite[]): Touched {
  const channels = new Set([EVERYTHING])
  const holders = new Set<string>()
  for (const { previous, next } of writes) {
    for (const channel of next.channels) channels.add(channel)
    if (previous) for (const channel of previous.channels) channels.add(channel)
    const before = previous?.grants ?? []
    for (const grant of grantsOnlyIn(before, next.grants)) holders.add(grant.holder)
    for (const grant of grantsOnlyIn(next.grants, before)) holders.add(grant.holder)
  }
  return { channels, holders }
}

export function inRange(id: string, { low, high }: IdRange): boolean {
  if (low && compareIds(id, low.id) < 0) return false
  if (high && compareIds(id, high.id) > 0) return false
  return [low, high].every((bound) => !bound || bound.inclusive || bound.id !== id)
}

/** Sorts the ids of a range in place, and gives the part that a query asks for. */
export function pageOfIds(ids: string[], { descending, skip, limit }: IdQuery): string[] {
  ids.sort(compareIds)
  return (descending ? ids.reverse() : ids).slice(skip, skip + limit)
}

/** The first `limit` entries of one channel in `(after, upTo]`. */
export type ChannelReader = (
  channel: string,
  after: number,
  upTo: number,
  limit: number,
) => Iterable<readonly [seq: number, id: string]>

/**
 * Answers a log query from an index of each channel. The upper bound closes in as rows are found,
 * so a user with many channels does not read `limit` entries from each. `load` keeps the order of
 * its ids, and is read only until the rows are large enough.
 */
export function mergeChannels(
  query: LogQuery,
  read: ChannelReader,
  load: (ids: readonly string[]) => Iterable<StoredDoc | undefined>,
): LogRow[] {
  const found = new Map<number, { seq: number; id: string; channels: string[] }>()
  const inOrder = (): { seq: number; id: string; channels: string[] }[] =>
    [...found.values()].sort((a, b) => a.seq - b.seq)
  let { upTo } = query
  for (const [channel, after] of query.after) {
    for (const [seq, id] of read(channel, after, upTo, query.limit)) {
      const row = found.get(seq)
      if (row) row.channels.push(channel)
      else found.set(seq, { seq, id, channels: [channel] })
    }
    if (found.size < 2 * query.limit) continue
    const sorted = inOrder()
    for (const { seq } of sorted.splice(query.limit)) found.delete(seq)
    upTo = sorted.at(-1)?.seq ?? upTo
  }
  const first = inOrder().slice(0, query.limit)
  const rows: LogRow[] = []
  let [at, bytes] = [0, 0]
  for (const doc of load(first.map(({ id }) => id))) {
    const entry = first[at++]
    if (!entry || !doc) continue
    rows.push({ seq: entry.seq, channels: entry.channels, doc })
    if ((bytes += sizeOf(doc)) >= query.bytes) break
  }
  return rows
}

/** About how long a document's leaves are on the wire. */
export function sizeOf(doc: DocState): number {
  return doc.leaves.reduce((sum, leaf) => sum + leaf.json.length + leaf.ids.length * 35, 0)
}
