import { live, type AnyDoc, type Doc } from '../model/document.js'
import { equalJson, ownValue, setOwn } from '../model/json.js'
import type { Note, Transaction } from '../storage/replica.js'
import { digestsOf, type Content } from './new-revision.js'
import type { EditPolicy } from './policy.js'

/** An edit that was refused and rolled back. */
export interface Rejection<T = AnyDoc> {
  /** Names it for `retry` and `discard`. */
  readonly key: string
  readonly id: string
  /** The user's version. For a delete it has `_deleted: true`. */
  readonly doc: Doc<T>
  readonly reason: string
  /** When it was refused, in milliseconds since 1970. */
  readonly at: number
}

/** A rejection as it is stored. */
export interface RejectionRecord extends Rejection {
  /** The body that the edit was made from. An eviction takes it, and leaves `changed`. */
  readonly base?: Doc | undefined
  readonly changed?: readonly string[]
  /** The numbers of the saved edits that it stands for. One refused on the device has none. */
  readonly edits?: { readonly from: number; readonly to: number } | undefined
  /** The draft's last version as it was typed. It becomes `doc` if every step up to it is refused. */
  readonly whole?: { readonly doc: Doc; readonly to: number } | undefined
}

const PREFIX = 'rejection/'

export function isRejectionKey(noteKey: string): boolean {
  return noteKey.startsWith(PREFIX)
}

/** The stored rejections, oldest first. */
export function listRejections(notes: ReadonlyMap<string, Note>): RejectionRecord[] {
  const found: RejectionRecord[] = []
  for (const [key, note] of notes)
    if (isRejectionKey(key)) found.push(note.value as RejectionRecord)
  return found.sort((a, b) => a.at - b.at || (a.edits?.from ?? 0) - (b.edits?.from ?? 0))
}

export function readRejection(
  source: Pick<Transaction, 'getNote'>,
  key: string | undefined,
): RejectionRecord | undefined {
  if (key === undefined) return undefined
  return source.getNote(PREFIX + key)?.value as RejectionRecord | undefined
}

export function storeRejection(tx: Transaction, record: RejectionRecord): void {
  tx.setNote(PREFIX + record.key, { value: record, blobs: digestsOf(record.doc) })
}

export function dropRejection(tx: Transaction, key: string): void {
  tx.setNote(PREFIX + key, undefined)
}

/** The top-level fields in which two bodies differ. */
export function changedFields(before: Doc | undefined, after: Doc): string[] {
  return Object.keys({ ...before, ...after }).filter(
    (key) => key !== '_rev' && !equalJson(ownValue(before, key), ownValue(after, key)),
  )
}

/** Keeps the user's own version of an evicted document, and forgets the server's. */
export function withoutBase({ base, ...record }: RejectionRecord): RejectionRecord {
  return base ? { ...record, changed: changedFields(base, record.doc) } : record
}

/** What the document becomes when a rejected edit is made again on its newest state. */
export function retried(
  record: RejectionRecord,
  current: Doc | undefined,
  policy: EditPolicy,
): Content {
  const { id, doc, base, changed } = record
  if (doc._deleted) return null
  if (!current || current._deleted) return doc
  if (!changed) return policy.replay({ id, base: live(base), mine: doc, theirs: current })
  const content: AnyDoc = { ...current }
  for (const key of changed) setOwn(content, key, ownValue(doc, key))
  return content
}
