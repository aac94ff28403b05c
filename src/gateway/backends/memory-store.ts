import type { DatedGrant, DocumentStore, DocWrite, IdRange, StoredDoc, Touched } from './backend.js'
import {
  DELETED,
  LIVE,
  compacted,
  droppedBy,
  entriesOf,
  inRange,
  mergeChannels,
  pageOfIds,
  place,
  touchedBy,
} from './channel-log.js'

type Entry = readonly [seq: number, id: string, state: number]

/** Plain data throughout, so that `structuredClone` copies it. */
export interface MemoryDatabase {
  head: number
  readonly epochs: { id: string; start: number }[]
  readonly docs: Map<string, StoredDoc>
  /** Each channel's entries, in order of sequence. */
  readonly log: Map<string, Entry[]>
  /** For each holder, the documents that grant it something. */
  readonly grantors: Map<string, Set<string>>
  readonly bodies: Map<string, string>
  readonly blobs: Map<string, Uint8Array>
}

export function emptyDatabase(): MemoryDatabase {
  return {
    head: 0,
    epochs: [],
    docs: new Map(),
    log: new Map(),
    grantors: new Map(),
    bodies: new Map(),
    blobs: new Map(),
  }
}

function keyOf(id: string, part: string): string {
  return `${id.length}:${id}${part}`
}

/** The index of the first entry after `seq`. */
function indexAfter(entries: readonly Entry[], seq: number): number {
  let [low, high] = [0, entries.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((entries[middle]?.[0] ?? Infinity) > seq) high = middle
    else low = middle + 1
  }
  return low
}

function dropUnused(data: MemoryDatabase, write: DocWrite): void {
  const { id } = write.next
  const dropped = droppedBy(write)
  for (const rev of dropped.revs) data.bodies.delete(keyOf(id, rev))
  for (const digest of dropped.digests) data.blobs.delete(keyOf(id, digest))
}

async function* inOnePiece(bytes: Uint8Array): AsyncGenerator<Uint8Array, void> {
  yield bytes
}

function store(data: MemoryDatabase, write: DocWrite): void {
  const doc = place(write, ++data.head)
  const { id } = doc
  for (const { channel, seq } of entriesOf(write.previous)) {
    const entries = data.log.get(channel) ?? []
    entries.splice(indexAfter(entries, seq) - 1, 1)
  }
  for (const { channel, seq, state } of entriesOf(doc)) {
    const entries = data.log.get(channel) ?? []
    entries.splice(indexAfter(entries, seq), 0, [seq, id, state])
    data.log.set(channel, entries)
  }
  for (const { holder } of write.previous?.grants ?? []) data.grantors.get(holder)?.delete(id)
  for (const { holder } of doc.grants) {
    data.grantors.set(holder, (data.grantors.get(holder) ?? new Set<string>()).add(id))
  }
  dropUnused(data, write)
  for (const [rev, json] of write.bodies) data.bodies.set(keyOf(id, rev), json)
  for (const [digest, bytes] of write.blobs) data.blobs.set(keyOf(id, digest), bytes)
  data.docs.set(id, doc)
}

export function memoryStore(
  data: MemoryDatabase,
  onCommit: (touched: Touched) => void,
): DocumentStore {
  const entriesIn = (channel: string): readonly Entry[] => data.log.get(channel) ?? []
  const idsIn = (channels: readonly string[], range: IdRange, wanted: number): Set<string> => {
    const entries = channels.flatMap(entriesIn)
    const matching = entries.filter(([, id, state]) => state === wanted && inRange(id, range))
    return new Set(matching.map(([, id]) => id))
  }
  const grantsBy = (id: string, holder: string): (DatedGrant & { id: string })[] =>
    (data.docs.get(id)?.grants ?? []).flatMap((one) =>
      one.holder === holder ? { ...one, id } : [],
    )

  return {
    head: async () => data.head,
    async beginEpoch(id) {
      data.epochs.push({ id, start: data.head })
      return id
    },
    async endOfEpoch(id) {
      const index = data.epochs.findIndex((epoch) => epoch.id === id)
      return index < 0 ? undefined : (data.epochs[index + 1]?.start ?? data.head)
    },
    async get(ids) {
      return new Map(ids.flatMap((id) => data.docs.get(id) ?? []).map((doc) => [doc.id, doc]))
    },
    keptBody: async (id, rev) => data.bodies.get(keyOf(id, rev)),
    async blob(id, digest, start, end) {
      const bytes = data.blobs.get(keyOf(id, digest))
      return bytes && inOnePiece(bytes.subarray(start, end))
    },
    async compact() {
      for (const write of [...data.docs.values()].flatMap((doc) => compacted(doc) ?? [])) {
        dropUnused(data, write)
        data.docs.set(write.next.id, write.next)
      }
      return undefined
    },
    async commit(writes) {
      const stale = ({ previous, next }: DocWrite): boolean =>
        data.docs.get(next.id)?.seq !== previous?.seq
      if (writes.some(stale)) return false
      for (const write of writes) store(data, write)
      onCommit(touchedBy(writes))
      return true
    },
    async grantsTo(holders) {
      return holders.flatMap((holder) =>
        [...(data.grantors.get(holder) ?? [])].flatMap((id) => grantsBy(id, holder)),
      )
    },
    async readLog(query) {
      return mergeChannels(
        query,
        (channel, after, upTo, limit) => {
          const entries = entriesIn(channel)
          const start = indexAfter(entries, after)
          const end = Math.min(start + limit, indexAfter(entries, upTo))
          return entries.slice(start, end).map(([seq, id]) => [seq, id] as const)
        },
        (ids) => ids.map((id) => data.docs.get(id)),
      )
    },
    async countLog({ after, upTo, limit }) {
      let count = 0
      for (const [channel, seq] of after) {
        const entries = entriesIn(channel)
        count += Math.max(0, indexAfter(entries, upTo) - indexAfter(entries, seq))
      }
      return Math.min(count, limit)
    },
    async latest(channels) {
      return channels.reduce((seq, name) => Math.max(seq, entriesIn(name).at(-1)?.[0] ?? 0), 0)
    },
    listIds: async (channels, query) => pageOfIds([...idsIn(channels, query, LIVE)], query),
    countIds: async (channels, range, deleted) =>
      idsIn(channels, range, deleted ? DELETED : LIVE).size,
  }
}
