import type { Digests, Leaf, StoredDoc } from './backend.js'

/** Positions instead of names, and nothing for what is empty: a pull parses one for each document. */
type Header = [
  id: string,
  seq: number,
  channels: readonly string[],
  leaves: LeafHeader[],
  more?: Pick<StoredDoc, 'grants' | 'kept' | 'left' | 'purged' | 'gone'>,
]

/** `channels` is null when they are the document's. */
type LeafHeader = [
  start: number,
  ids: readonly string[],
  deleted: boolean,
  channels: readonly string[] | null,
  digests?: Digests | null,
]

const NOTHING_MORE: NonNullable<Header[4]> = { grants: [], kept: [], left: [] }

/**
 * A row is lines of JSON: the header, each leaf's body, then the last live body if there is one.
 * JSON text holds no line break, so the bodies are cut out without being parsed.
 */
export function encodeRow(doc: StoredDoc): string {
  const { id, seq, channels, grants, kept, left, purged, gone } = doc
  const leaves = doc.leaves.map((leaf): LeafHeader => {
    const own = leaf.channels === channels ? null : leaf.channels
    return [leaf.start, leaf.ids, leaf.deleted, own, leaf.digests]
  })
  const header: Header = [id, seq, channels, leaves]
  if (purged || grants.length + kept.length + left.length > 0) {
    header.push({ grants, kept, left, purged, gone })
  }
  let row = JSON.stringify(header)
  for (const { json } of doc.leaves) row += `\n${json}`
  return doc.lastLive === undefined ? row : `${row}\n${doc.lastLive}`
}

export function decodeRow(content: string): StoredDoc {
  let offset = 0
  const nextLine = (): string => {
    const end = content.indexOf('\n', offset)
    const line = content.slice(offset, end < 0 ? undefined : end)
    offset += line.length + 1
    return line
  }
  const [id, seq, channels, headers, more = NOTHING_MORE] = JSON.parse(nextLine()) as Header
  const leaves: readonly Leaf[] = headers.map(([start, ids, deleted, own, digests]) => ({
    start,
    ids,
    deleted,
    json: nextLine(),
    channels: own ?? channels,
    digests: digests ?? undefined,
  }))
  const { grants, kept, left, purged, gone } = more
  const lastLive = nextLine() || undefined
  return {
    id,
    seq,
    channels,
    leaves: leaves as StoredDoc['leaves'],
    grants,
    kept,
    left,
    lastLive,
    purged,
    gone,
  }
}
