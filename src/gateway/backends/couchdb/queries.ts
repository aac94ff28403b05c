import type { DocumentStore, IdRange, LogQuery, LogRow } from '../backend.js'
import { DELETED, LIVE, inRange, pageOfIds } from '../channel-log.js'
import { docKey, type Indexed } from './append.js'
import { channelList, holderList, pageAt, type Entry, type List } from './list.js'
import type { Lists } from './lists.js'
import type { Table } from './table.js'

type Queries = Pick<
  DocumentStore,
  'grantsTo' | 'readLog' | 'countLog' | 'latest' | 'listIds' | 'countIds'
>

/** The part of one channel that a query covers. */
interface Span {
  readonly channel: string
  readonly list: List
  readonly after: number
  /** The index of the first page with anything after `after`. */
  readonly first: number
}

interface Found {
  readonly entry: Entry
  readonly channels: string[]
}

/** A sequence up to which these channels have about `limit` entries, judged by their roots. */
function reachOf(spans: readonly Span[], limit: number): number {
  const pages = spans.flatMap(({ list, first }) => list.pages.slice(first, first + limit + 1))
  let count = 0
  const enough = pages.sort((a, b) => a[0] - b[0]).find((page) => (count += page[1]) > limit)
  return enough?.[0] ?? Infinity
}

/** Answers a store's questions about channels and grants from the lists of its log. */
export function queriesOver(lists: Lists, table: Table): Queries {
  const spansOf = (starts: LogQuery['after']): Promise<Span[]> =>
    Promise.all(
      [...starts].map(async ([channel, after]) => {
        const list = await lists.root(channelList(channel))
        return { channel, list, after, first: pageAt(list.pages, after + 1) }
      }),
    )

  /** The indexes of the pages of a span that reach to `upTo`. */
  const indexesOf = ({ list, first, after }: Span, upTo: number): number[] => {
    const length = after < upTo ? pageAt(list.pages, upTo) - first + 1 : 0
    return Array.from({ length }, (_, index) => first + index)
  }

  async function entriesIn(span: Span, index: number, upTo: number): Promise<Entry[]> {
    const entries = await lists.page(channelList(span.channel), span.list, index)
    return entries.filter(([seq]) => seq > span.after && seq <= upTo)
  }

  async function firstFound({ after, upTo, limit }: LogQuery): Promise<Found[]> {
    const spans = await spansOf(after)
    for (let wanted = limit; ; wanted *= 2) {
      const reach = Math.min(upTo, reachOf(spans, wanted))
      const found = new Map<number, Found>()
      const reads = spans.flatMap((span) =>
        indexesOf(span, reach).map(async (index) => {
          for (const entry of await entriesIn(span, index, reach)) {
            if (found.get(entry[0])?.channels.push(span.channel)) continue
            found.set(entry[0], { entry, channels: [span.channel] })
          }
        }),
      )
      await Promise.all(reads)
      if (found.size === 0 && reach < upTo) continue
      return [...found.values()].sort((a, b) => a.entry[0] - b.entry[0]).slice(0, limit)
    }
  }

  async function idsIn(channels: readonly string[], range: IdRange, of: number): Promise<string[]> {
    const all = await lists.whole(() => Promise.all(channels.map((c) => lists.all(channelList(c)))))
    const entries = all.flat().filter(([, id, state]) => state === of && inRange(id, range))
    return [...new Set(entries.map(([, id]) => id))]
  }

  return {
    async grantsTo(holders) {
      const grants = holders.map(async (holder) => {
        const entries = await lists.whole(() => lists.all(holderList(holder), true))
        return entries.flatMap(([since, id, , , granted = []]) =>
          granted.map((channel) => ({ id, holder, channel, since })),
        )
      })
      return (await Promise.all(grants)).flat()
    },
    async readLog(query) {
      if (query.limit <= 0) return []
      let bytes = 0
      const found = (await lists.whole(() => firstFound(query))).filter(
        ({ entry: [, , , size] }) => (bytes += size) - size < query.bytes,
      )
      const rows = found.map(async ({ entry: [seq, id], channels }): Promise<LogRow[]> => {
        const doc = await table.read<Indexed>(docKey(id))
        return doc ? [{ seq, channels, doc }] : []
      })
      return (await Promise.all(rows)).flat()
    },
    countLog: ({ after, upTo, limit }) =>
      lists.whole(async () => {
        const counts = (await spansOf(after)).flatMap((span) =>
          indexesOf(span, upTo).map(async (index, place, { length }) => {
            const inside = place > 0 && place < length - 1 && span.list.pages[index]
            return inside ? inside[1] : (await entriesIn(span, index, upTo)).length
          }),
        )
        const count = (await Promise.all(counts)).reduce((sum, one) => sum + one, 0)
        return Math.min(limit, count)
      }),
    async latest(channels) {
      const roots = await Promise.all(channels.map((name) => lists.root(channelList(name))))
      const ends = roots.map(({ pages, tail }) => tail.at(-1)?.[0] ?? pages.at(-1)?.[0] ?? 0)
      const newest = ends.reduce((a, b) => Math.max(a, b), 0)
      return Math.min(lists.seen.head, newest)
    },
    listIds: async (channels, query) => pageOfIds(await idsIn(channels, query, LIVE), query),
    async countIds(channels, range, deleted) {
      const state = deleted ? DELETED : LIVE
      const roots = await Promise.all(channels.map((name) => lists.root(channelList(name))))
      const counts = roots.map(({ tally }) => tally[state] ?? 0).filter((count) => count > 0)
      if (counts.length <= 1 && !range.low && !range.high) return counts[0] ?? 0
      return (await idsIn(channels, range, state)).length
    },
  }
}
