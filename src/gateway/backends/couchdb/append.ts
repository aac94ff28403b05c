import { equalJson } from '../../../model/json.js'
import type { DocWrite, StoredDoc } from '../backend.js'
import { LIVE, entriesOf, place, sizeOf } from '../channel-log.js'
import { finish, type Draft } from './draft.js'
import { channelList, editList, holderList, type Entry, type ListEdits } from './list.js'
import type { Progress, SharedState, Snapshot } from './state.js'
import { keyOf } from './table.js'

/** A gateway that falls further behind than this many batches wakes all its feeds. */
export const NEWS_KEPT = 64

/** A document in the log. Its former bodies use slots in turn, which leaves no tombstones. */
export interface Indexed extends StoredDoc {
  /** The revision whose body each slot holds. */
  readonly slots?: readonly (string | null)[]
}

/** The lists that one batch changed. */
export interface News {
  readonly batch: number
  readonly lists: readonly string[]
}

export function docKey(id: string): string {
  return keyOf('doc', id)
}

export function bodyKey(id: string, slot: number): string {
  return keyOf('body', id, slot)
}

export function newsKey(batch: number): string {
  return keyOf('news', batch % NEWS_KEPT)
}

/** The entries of a document, by list. */
function listings(doc: StoredDoc | undefined): Map<string, Entry[]> {
  if (!doc) return new Map()
  const lists = new Map<string, Entry[]>()
  for (const { channel, seq, state } of entriesOf(doc)) {
    lists.set(channelList(channel), [[seq, doc.id, state, seq === doc.seq ? sizeOf(doc) : 0]])
  }
  const granted = new Map<string, Map<number, string[]>>()
  for (const { holder, channel, since } of doc.grants) {
    const dated = granted.get(holder) ?? new Map<number, string[]>()
    if (!dated.get(since)?.push(channel)) dated.set(since, [channel])
    granted.set(holder, dated)
  }
  for (const [holder, dated] of granted) {
    const entries = [...dated].map(([since, names]): Entry => [since, doc.id, LIVE, 0, names])
    lists.set(holderList(holder), entries)
  }
  return lists
}

function noteEdits(edits: Map<string, ListEdits>, doc: StoredDoc, previous?: StoredDoc): void {
  const [before, after] = [listings(previous), listings(doc)]
  for (const key of new Set([...before.keys(), ...after.keys()])) {
    if (equalJson(before.get(key), after.get(key))) continue
    const list = edits.get(key) ?? new Map<number, Entry | undefined>()
    for (const [seq] of before.get(key) ?? []) list.set(seq, undefined)
    for (const entry of after.get(key) ?? []) list.set(entry[0], entry)
    edits.set(key, list)
  }
}

/** Drafts a document and its kept bodies, and leaves its lists alone. */
export function draftDoc(draft: Draft, doc: StoredDoc, { previous, bodies }: DocWrite): void {
  const kept = new Set(doc.kept.map(({ rev }) => rev))
  const slots = [...((previous as Indexed | undefined)?.slots ?? [])]
  slots.forEach((rev, slot) => {
    if (rev === null || kept.has(rev)) return
    slots[slot] = null
    draft.write(bodyKey(doc.id, slot))
  })
  for (const [rev, json] of bodies) {
    if (!kept.has(rev) || slots.includes(rev)) continue
    const slot = slots.includes(null) ? slots.indexOf(null) : slots.length
    slots[slot] = rev
    draft.write(bodyKey(doc.id, slot), [rev, json])
  }
  draft.write(docKey(doc.id), { ...doc, slots })
}

/**
 * Appends to the log as it was at `from`, and gives false if another gateway has changed it since.
 * The whole batch is first attached to the state, in the one write that can fail that way.
 */
export async function append(
  state: SharedState,
  from: Snapshot,
  draft: Draft,
  writes: readonly DocWrite[],
  reached: Partial<Progress> = {},
): Promise<boolean> {
  const batch = from.batch + 1
  const edits = new Map<string, ListEdits>()
  let { head } = from
  for (const write of writes) {
    const doc = place(write, ++head)
    draftDoc(draft, doc, write)
    noteEdits(edits, doc, write.previous)
  }
  await Promise.all([...edits].map(([key, list]) => editList(draft, key, list, batch)))
  draft.write(newsKey(batch), { batch, lists: [...edits.keys()] } satisfies News)
  const docs = await draft.docs()
  const pending = { since: from.since, stale: from.stale, ...reached, head, batch }
  const announced = await state.replace(from, { pending }, docs)
  if (announced) await finish(state, announced, docs)
  return announced !== undefined
}
