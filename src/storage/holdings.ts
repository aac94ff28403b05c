import { freezeJson } from '../model/json.js'
import { bodiesOf, type Entry } from './entry.js'
import type { Commit, EntryChange, Note, Transaction } from './replica.js'

/** All that a replica holds in memory. */
export class Holdings {
  readonly entries = new Map<string, Entry>()
  readonly notes = new Map<string, Note>()
  readonly digests = new Set<string>()
  /** The last sequence that was given out. */
  seq = 0

  get(id: string): Entry | undefined {
    return this.entries.get(id)
  }

  getNote(key: string): Note | undefined {
    return this.notes.get(key)
  }

  putEntry(id: string, entry: Entry | undefined): void {
    if (entry) this.entries.set(id, entry)
    else this.entries.delete(id)
  }

  setNote(key: string, note: Note | undefined): void {
    if (note) this.notes.set(key, note)
    else this.notes.delete(key)
  }

  markBlob(digest: string, stored: boolean): void {
    if (stored) this.digests.add(digest)
    else this.digests.delete(digest)
  }

  /** Takes in stored changes, and says what they changed. */
  apply(changes: Changes): Commit {
    const entries: EntryChange[] = []
    for (const [id, after] of changes.entries) {
      const before = this.entries.get(id)
      if (before === after) continue
      this.putEntry(id, after)
      entries.push({ id, before, after })
    }
    for (const [key, note] of changes.notes) this.setNote(key, note)
    for (const [digest, stored] of changes.digests) this.markBlob(digest, stored)
    this.seq = changes.seq
    return { entries, notes: [...changes.notes.keys()] }
  }
}

/** Writes that lie over the holdings, or over other writes, until they are stored. */
export class Changes implements Transaction {
  readonly entries = new Map<string, Entry | undefined>()
  readonly notes = new Map<string, Note | undefined>()
  readonly digests = new Map<string, boolean>()
  readonly blobs = new Map<string, Blob>()
  seq: number
  /** Something was purged, so the disk has to be rewritten without it. */
  purges = false
  readonly #below: Holdings | Changes

  constructor(below: Holdings | Changes) {
    this.#below = below
    this.seq = below.seq
  }

  get size(): number {
    return this.entries.size + this.notes.size + this.digests.size
  }

  get nextSeq(): number {
    return this.seq + 1
  }

  get(id: string): Entry | undefined {
    return this.entries.has(id) ? this.entries.get(id) : this.#below.get(id)
  }

  set(entry: Entry): void {
    // Only an entry that has had a sequence can be held elsewhere.
    const owned: Omit<Entry, 'seq'> & { seq: number } = entry.seq > 0 ? { ...entry } : entry
    owned.seq = ++this.seq
    for (const body of bodiesOf(owned)) freezeJson(body)
    this.entries.set(owned.id, owned)
  }

  purge(id: string): void {
    if (!this.get(id)) return
    this.entries.set(id, undefined)
    this.purges = true
  }

  getNote(key: string): Note | undefined {
    return this.notes.has(key) ? this.notes.get(key) : this.#below.getNote(key)
  }

  setNote(key: string, note: Note | undefined): void {
    if (note || this.getNote(key)) this.notes.set(key, note)
  }

  putBlob(digest: string, blob: Blob): void {
    this.blobs.set(digest, blob)
    this.digests.set(digest, true)
  }

  /** Unlike `set`, this leaves the entry's sequence as it is. */
  putEntry(id: string, entry: Entry | undefined): void {
    this.entries.set(id, entry)
  }

  markBlob(digest: string, stored: boolean): void {
    this.digests.set(digest, stored)
  }

  /** Takes in the writes that were made over these. */
  absorb(later: Changes): void {
    for (const [id, entry] of later.entries) this.entries.set(id, entry)
    for (const [key, note] of later.notes) this.notes.set(key, note)
    for (const [digest, stored] of later.digests) this.digests.set(digest, stored)
    for (const [digest, blob] of later.blobs) this.blobs.set(digest, blob)
    this.seq = later.seq
    this.purges ||= later.purges
  }
}

/** The digests of the attachments that any body of an entry names. */
export function* digestsOf(entry: Entry | undefined): Generator<string> {
  if (!entry) return
  for (const { _attachments } of bodiesOf(entry)) {
    if (_attachments) for (const stub of Object.values(_attachments)) yield stub.digest
  }
}
