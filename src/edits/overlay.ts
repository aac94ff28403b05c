import { live, type Doc } from '../model/document.js'
import { bodyOf, leavesOf, shownLeaf, type Entry, type Leaf } from '../storage/entry.js'
import type { Replica, Transaction } from '../storage/replica.js'
import type { Shown } from '../stores/ports.js'
import type { Permission } from './permission.js'

/** An edit that shows on the screen and is on its way to the disk. */
export interface Write {
  readonly leaf: Leaf
  /** The body that it was made from. */
  readonly base: Doc | undefined
  /** It ends a losing branch, and so does not show. */
  readonly hidden?: boolean
  /** Saves the answer to a conflict, which takes more than adding its leaf. */
  readonly store?: (tx: Transaction) => void
  /** Its number among the device's edits, once it is saved. */
  order?: number
}

/** Where the overlay shows documents. */
export interface Screen {
  load(all: Map<string, Shown>): void
  apply(changes: Map<string, Shown | undefined>): void
}

/** The documents of a replica, as far as they have been read for the screen. */
export interface Reading {
  readonly all: Map<string, Shown>
  /** Reads a few more, and returns true while there may be others. */
  step(): boolean
  stop(): void
}

const DOCS_PER_STEP = 200

/** Lays unsaved edits over the replica's feed. A write leaves only once the replica has answered. */
export class Overlay {
  /** The documents with edits that the server has not accepted. */
  readonly pending = new Set<string>()
  readonly #writes = new Map<string, Write[]>()
  readonly #replica: Replica
  readonly #permission: Permission
  readonly #screen: Screen
  readonly #upgrade: (doc: Doc) => Doc

  constructor(
    replica: Replica,
    permission: Permission,
    screen: Screen,
    upgrade: (doc: Doc) => Doc,
  ) {
    this.#replica = replica
    this.#permission = permission
    this.#screen = screen
    this.#upgrade = upgrade
  }

  /** Begins to read the documents for `start`, and keeps up with commits meanwhile. */
  read(): Reading {
    const all = new Map<string, Shown>()
    const unread = this.#replica.entries.values()
    const take = (id: string, entry: Entry | undefined): void => {
      const shown = this.#show(id, entry)
      if (shown) all.set(id, shown)
      else all.delete(id)
    }
    const step = (): boolean => {
      for (let count = 0; count < DOCS_PER_STEP; count++) {
        const { value: entry } = unread.next()
        if (!entry) return false
        take(entry.id, entry)
      }
      return true
    }
    const stop = this.#replica.subscribe(({ entries }) => {
      for (const { id, after } of entries) take(id, after)
    })
    return { all, step, stop }
  }

  /** Fills the screen, and keeps it filled until the returned function is called. */
  start(reading: Reading = this.read()): () => void {
    while (reading.step());
    reading.stop()
    const stop = this.#replica.subscribe(({ entries }) => {
      const changes = new Map<string, Shown | undefined>()
      for (const { id, after } of entries) {
        if (!this.#writes.has(id)) changes.set(id, this.#show(id, after))
      }
      if (changes.size) this.#screen.apply(changes)
    })
    this.#screen.load(reading.all)
    return stop
  }

  /** The newest state of a document as the app sees it: migrated. It may be a tombstone. */
  shown(id: string): Doc | undefined {
    const doc = this.current(id)
    return doc && this.#upgrade(doc)
  }

  /** The newest state of a document as it is stored, which may be a tombstone. */
  current(id: string): Doc | undefined {
    return this.#newest(id, this.#replica.entries.get(id))
  }

  revision(id: string, rev: string): Doc | undefined {
    const write = this.#writes.get(id)?.find(({ leaf }) => leaf.body._rev === rev)
    return write?.leaf.body ?? bodyOf(this.#replica.entries.get(id), rev)
  }

  /** A revision as the app sees it. */
  shownRevision(id: string, rev: string): Doc | undefined {
    const doc = this.revision(id, rev)
    return doc && this.#upgrade(doc)
  }

  /** True while the answer to the document's conflict is on its way to the disk. */
  isResolving(id: string): boolean {
    return this.#writes.get(id)?.some(({ store }) => store) ?? false
  }

  /** The body that an unsaved delete took away. */
  deleted(id: string): Doc | undefined {
    return this.#writes.get(id)?.findLast(({ hidden }) => !hidden)?.base
  }

  /** The live leaves other than the one that shows. */
  rivals(id: string): Doc[] {
    const entry = this.#replica.entries.get(id)
    if (!entry) return []
    const taken = [shownLeaf(entry)?.body, ...(this.#writes.get(id) ?? []).map(({ base }) => base)]
    return leavesOf(entry).flatMap(({ body }) =>
      body._deleted || taken.includes(body) ? [] : body,
    )
  }

  add(write: Write): void {
    const { body } = write.leaf
    const writes = this.#writes.get(body._id)
    if (writes) writes.push(write)
    else this.#writes.set(body._id, [write])
    if (!write.hidden) this.#permission.track(body._id, body)
  }

  /** Takes away writes that were saved or that failed, and shows the result. */
  remove(writes: readonly Write[]): void {
    for (const write of writes) {
      const id = write.leaf.body._id
      const others = this.#writes.get(id) ?? []
      if (others.length > 1) others.splice(others.indexOf(write), 1)
      else this.#writes.delete(id)
    }
    this.publish(writes)
  }

  /** Shows the documents of these writes, in one emission. */
  publish(writes: readonly Write[]): void {
    const changes = new Map<string, Shown | undefined>()
    for (const { leaf } of writes) {
      const id = leaf.body._id
      changes.set(id, this.#show(id, this.#replica.entries.get(id)))
    }
    if (changes.size) this.#screen.apply(changes)
  }

  #newest(id: string, entry: Entry | undefined): Doc | undefined {
    const write = this.#writes.get(id)?.findLast(({ hidden }) => !hidden)
    return (write?.leaf ?? (entry && shownLeaf(entry)))?.body
  }

  #show(id: string, entry: Entry | undefined): Shown | undefined {
    const doc = this.#newest(id, entry)
    const pending = Boolean(entry?.unsent.length) || this.#writes.has(id)
    if (pending) this.pending.add(id)
    else this.pending.delete(id)
    this.#permission.track(id, pending || entry?.doubt ? doc : undefined)
    const conflicted = entry !== undefined && isConflicted(entry)
    const shown = doc && { doc: this.#upgrade(doc), pending, conflicted }
    const accepted = pending && doc?._deleted && live(entry?.accepted[0]?.body)
    return shown && accepted ? { ...shown, was: this.#upgrade(accepted) } : shown
  }
}

function isConflicted(entry: Entry): boolean {
  if (entry.question) return true
  return entry.accepted[1]?.deleted === false && leavesOf(entry)[1]?.deleted === false
}
