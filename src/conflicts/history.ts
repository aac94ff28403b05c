import type { AnyDoc, Doc } from '../model/document.js'
import { leavesOf, shownLeaf, type Entry } from '../storage/entry.js'
import { prune, type Retention } from '../storage/retention.js'

/** One version of a document that the device knows. */
export interface HistoryItem<T = AnyDoc> {
  readonly rev: string
  /** A delete has only `_id`, `_rev` and `_deleted`. */
  readonly doc: Doc<T>
  readonly deleted: boolean
  /** It lost a merge, or is the losing side of one that is still to come. */
  readonly lost: boolean
  /** When this device saw it replaced, in milliseconds since 1970; none for a newest version. */
  readonly replacedAt: number | undefined
}

/** The version that shows, then its live rivals, then the earlier ones, newest first. */
export function historyOf(
  entry: Entry | undefined,
  retention: Retention,
  upgrade: (doc: Doc) => Doc,
): HistoryItem[] {
  const shown = entry && shownLeaf(entry)
  if (!shown) return []
  const items = new Map<string, HistoryItem>()
  const add = (doc: Doc, lost: boolean, replacedAt?: number): void => {
    const item = {
      rev: doc._rev,
      doc: upgrade(doc),
      deleted: doc._deleted === true,
      lost,
      replacedAt,
    }
    if (!items.has(doc._rev)) items.set(doc._rev, item)
  }
  add(shown.body, false)
  for (const leaf of leavesOf(entry)) if (!leaf.deleted) add(leaf.body, true)
  for (const { body, lost, at } of prune(entry.past, retention)) add(body, lost === true, at)
  return [...items.values()]
}
