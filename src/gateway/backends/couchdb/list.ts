import type { LogEntry } from '../channel-log.js'
import type { Draft } from './draft.js'
import { keyOf } from './table.js'

const PAGE = 200

/**
 * A document's place in the list of a channel, with its size, or in the list of a holder, with
 * the channels that it has granted since `seq`.
 */
export type Entry = readonly [
  seq: number,
  id: string,
  state: LogEntry['state'],
  size: number,
  granted?: readonly string[],
]

/** A page has the entries after the `last` of the page before, up to its own. */
export type PageRef = readonly [last: number, count: number, batch: number]

/** A list of entries in order of sequence. Every part of it is read by id, and so by quorum. */
export interface List {
  readonly pages: readonly PageRef[]
  /** The entries after the last page. */
  readonly tail: readonly Entry[]
  /** The number of entries in each state. */
  readonly tally: readonly number[]
}

export interface ListPage {
  /** The batch that last wrote it. */
  readonly batch: number
  readonly entries: readonly Entry[]
}

/** For each sequence, the new entry, or `undefined` to remove the one there. */
export type ListEdits = Map<number, Entry | undefined>

export const EMPTY_LIST: List = { pages: [], tail: [], tally: [0, 0, 0] }

export function channelList(channel: string): string {
  return keyOf('channel', channel)
}

export function holderList(holder: string): string {
  return keyOf('holder', holder)
}

export function pageKey(list: string, last: number): string {
  return `page ${last} ${list}`
}

/** The index of the page that covers `seq`. Past the last one is the tail. */
export function pageAt(pages: readonly PageRef[], seq: number): number {
  let [low, high] = [0, pages.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((pages[middle]?.[0] ?? Infinity) >= seq) high = middle
    else low = middle + 1
  }
  return low
}

function edited(entries: readonly Entry[], edits: ListEdits, tally: number[]): Entry[] {
  const added = [...edits.values()].filter((entry) => entry !== undefined)
  const count = ([, , state]: Entry, step: number): void =>
    void (tally[state] = (tally[state] ?? 0) + step)
  for (const entry of added) count(entry, 1)
  for (const entry of entries) if (edits.has(entry[0])) count(entry, -1)
  return [...entries.filter(([seq]) => !edits.has(seq)), ...added].sort((a, b) => a[0] - b[0])
}

/** Neighbours that fit in one page are joined, so pages follow the entries and not the writes. */
function toJoin(pages: readonly PageRef[], countOf: (page: PageRef) => number): PageRef[][] {
  const groups: PageRef[][] = []
  let count = Infinity
  for (const page of pages) {
    count += countOf(page)
    if (count <= PAGE) groups.at(-1)?.push(page)
    else {
      count = countOf(page)
      groups.push([page])
    }
  }
  return groups
}

/** Drafts the pages and the root that these edits change. */
export async function editList(
  draft: Draft,
  key: string,
  edits: ListEdits,
  batch: number,
): Promise<void> {
  const list = (await draft.read<List>(key)) ?? EMPTY_LIST
  const tally = [...list.tally]
  const stored = async ([last]: PageRef): Promise<readonly Entry[]> =>
    (await draft.read<ListPage>(pageKey(key, last)))?.entries ?? []
  const write = (last: number, entries: readonly Entry[]): PageRef => {
    draft.write(pageKey(key, last), { batch, entries })
    return [last, entries.length, batch]
  }

  const byPage = new Map<PageRef | undefined, ListEdits>()
  for (const [seq, entry] of edits) {
    const page = list.pages[pageAt(list.pages, seq)]
    byPage.set(page, (byPage.get(page) ?? new Map<number, Entry | undefined>()).set(seq, entry))
  }
  const changed = new Map<PageRef | undefined, Entry[]>()
  await Promise.all(
    [...byPage].map(async ([page, some]) =>
      changed.set(page, edited(page ? await stored(page) : list.tail, some, tally)),
    ),
  )
  const groups = toJoin(list.pages, (page) => changed.get(page)?.length ?? page[1])
  const pages = await Promise.all(
    groups.map(async (group): Promise<PageRef> => {
      const final = group.at(-1) as PageRef
      if (group.length === 1 && !changed.has(final)) return final
      const parts = await Promise.all(group.map(async (page) => changed.get(page) ?? stored(page)))
      for (const [last] of group) draft.write(pageKey(key, last))
      return write(final[0], parts.flat())
    }),
  )
  const tail = changed.get(undefined) ?? [...list.tail]
  while (tail.length > PAGE) {
    const entries = tail.splice(0, PAGE)
    pages.push(write((entries.at(-1) as Entry)[0], entries))
  }
  draft.write(key, { pages, tail, tally })
}
