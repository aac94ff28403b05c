import type { StorageError } from '../model/errors.js'
import type { Entry } from './entry.js'
import type { Retention } from './retention.js'

/**
 * A JSON record beside the documents, which is never synced: a checkpoint, a rejection, or a
 * PouchDB local document (under its `_local/` id). The attachment bytes in `blobs` are kept for it.
 */
export interface Note {
  readonly value: unknown
  readonly blobs?: readonly string[]
}

/** One document's part of a commit. `after` is `undefined` when it was purged. */
export interface EntryChange {
  readonly id: string
  readonly before: Entry | undefined
  readonly after: Entry | undefined
}

/** What one or more transactions changed, in this tab or in another. Each id comes once. */
export interface Commit {
  readonly entries: readonly EntryChange[]
  /** The keys of the notes that were set or removed. */
  readonly notes: readonly string[]
}

/** Reads see every earlier commit of any tab, and the transaction's own writes. */
export interface Transaction {
  /** The sequence that the next `set` takes. Sequences are never used twice. */
  readonly nextSeq: number
  get(id: string): Entry | undefined
  /** Takes ownership of the entry: gives it `nextSeq`, and freezes its bodies. */
  set(entry: Entry): void
  /** Removes a document with its past and its attachments, from the disk too. */
  purge(id: string): void
  getNote(key: string): Note | undefined
  setNote(key: string, note: Note | undefined): void
  /** Stores attachment bytes. They last for as long as a body or a note names the digest. */
  putBlob(digest: string, blob: Blob): void
}

/** One user's documents on this device: held in memory, and changed only by transactions. */
export interface Replica {
  /** Names the stored database within the origin; tabs that share it have the same key. */
  readonly key: string
  /** True when other tabs or workers can open the same data. */
  readonly shared: boolean
  readonly retention: Retention
  readonly entries: ReadonlyMap<string, Entry>
  readonly notes: ReadonlyMap<string, Note>
  /**
   * Runs `plan` and stores its writes atomically, in the order of the calls. The plan is
   * synchronous, and may run again after a lost connection. Listeners hear the commit before the
   * promise resolves. If the plan throws or the disk fails, nothing changes and the promise rejects.
   */
  write<R>(plan: (tx: Transaction) => R): Promise<R>
  /** Resolves once earlier writes are done and every commit of other tabs has been heard. */
  refresh(): Promise<void>
  /** The one local feed. `onError` hears failures that belong to no write, and are final. */
  subscribe(onCommit: (commit: Commit) => void, onError?: (error: StorageError) => void): () => void
  hasBlob(digest: string): boolean
  readBlob(digest: string): Promise<Blob | undefined>
  /** Finishes the writes under way. Later ones reject with the code `closed`. */
  close(): Promise<void>
  /** Closes the replica and deletes its data. */
  destroy(): Promise<void>
}
