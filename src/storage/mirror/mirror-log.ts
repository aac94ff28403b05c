import { messageOf } from '../../model/errors.js'
import { descendsFrom, type Ancestry } from '../../model/revision-tree.js'
import { emptyEntry, leavesOf, type Entry } from '../entry.js'
import { Changes } from '../holdings.js'
import type { Log, LogOwner } from '../log.js'
import { PagedLog } from '../paged-log.js'
import { changedLeaves, planAdding, readRevisions, unknownRevisions } from '../pouch-reading.js'
import { deletedError } from '../storage-errors.js'
import { LocalDocsDisk } from './local-docs-disk.js'
import { isPatch, Reflection, type Owed } from './reflection.js'

const NOTE = 'pouch:mirror'

/** Stored with each write, so that whoever comes after a crash can finish its reflection. */
interface Progress {
  /** The instance's changes are taken in at least up to here. */
  readonly since: number | string
  readonly owed: readonly Owed[]
}

/** Where there are no Web Locks, the replicas of this process still take turns. */
const turns = new Map<string, Promise<unknown>>()

/**
 * Keeps a replica in a PouchDB instance. A write is first committed to a log in the instance's
 * `_local` documents, and then reflected in its documents. Any other leaf is a direct write.
 */
export class MirrorLog implements Log {
  readonly key: string
  readonly shared = true
  readonly #db: PouchDB.Database
  readonly #owner: LogOwner
  readonly #log: PagedLog
  readonly #reflection: Reflection
  #feed: { cancel(): void } | undefined
  #since: number | string | undefined
  #reflected: Progress | undefined
  #destroyed = false

  constructor(db: PouchDB.Database, owner: LogOwner) {
    this.#db = db
    this.#owner = owner
    const enqueue: LogOwner['enqueue'] = (task) => owner.enqueue(() => this.#exclusively(task))
    this.#log = new PagedLog(new LocalDocsDisk(db, owner.wake), { ...owner, enqueue })
    this.key = this.#log.key
    this.#reflection = new Reflection(db, {
      entries: owner.holdings.entries,
      hasBlob: (digest) => owner.holdings.digests.has(digest),
      readBlob: (digest) => this.readBlob(digest),
    })
    db.once('destroyed', this.#onDestroyed)
  }

  catchUp(): Promise<void> {
    return this.#exclusively(() => this.#catchUp())
  }

  write(plan: () => Changes): Promise<void> {
    return this.#exclusively(async () => {
      await this.#catchUp()
      await this.#log.write(() => this.#withProgress(plan(), true))
      await this.#reflect()
    })
  }

  readBlob(digest: string): Promise<Blob | undefined> {
    return this.#log.readBlob(digest)
  }

  flush(): Promise<void> {
    return this.#exclusively(() => this.#log.flush())
  }

  close(): void {
    this.#db.removeListener('destroyed', this.#onDestroyed)
    this.#feed?.cancel()
    this.#log.close()
  }

  async destroy(): Promise<void> {
    if (!this.#destroyed) await this.#log.destroy()
  }

  readonly #onDestroyed = (): void => {
    this.#destroyed = true
    this.#owner.wake()
  }

  #exclusively(task: () => Promise<void>): Promise<void> {
    if (this.#destroyed) return Promise.reject(deletedError())
    const locks = typeof navigator === 'undefined' ? undefined : navigator.locks
    if (locks) return locks.request(`${this.key}:mirror`, task)
    const done = (turns.get(this.key) ?? Promise.resolve()).then(task, task)
    turns.set(this.key, done)
    return done
  }

  #progress(): Progress | undefined {
    return this.#owner.holdings.getNote(NOTE)?.value as Progress | undefined
  }

  #owed(): readonly Owed[] {
    const progress = this.#progress()
    return progress && progress !== this.#reflected ? progress.owed : []
  }

  async #catchUp(): Promise<void> {
    await this.#log.catchUp()
    await this.#reflect()
    const opening = !this.#feed
    await this.#takeDirectWrites(opening && !this.#progress())
    if (!opening) return
    const { wake } = this.#owner
    const feed = this.#db.changes({ since: this.#since, live: true })
    this.#feed = feed.on('change', wake).on('error', wake)
  }

  /** What the instance held before it was first opened here may have come from anywhere. */
  async #takeDirectWrites(inherited: boolean): Promise<void> {
    const { holdings, retention } = this.#owner
    this.#since ??= this.#progress()?.since ?? 0
    for await (const { lists, since } of changedLeaves(this.#db, this.#since)) {
      const lost = new Map(this.#owed())
      const names = unknownRevisions(lists, holdings.entries).filter(
        ({ id, rev }) => !isPatch(rev) && !lost.get(id)?.includes(rev),
      )
      if (names.length > 0) {
        const docs = await readRevisions(this.#db, names)
        const plan = await planAdding(docs, retention, inherited ? undefined : isEdit)
        await this.#log.write(() => {
          const changes = new Changes(holdings)
          plan(changes)
          return this.#withProgress(changes, false)
        })
      }
      for (const { id, revs } of lists) if (revs.some(isPatch)) await this.#reflection.patch(id)
      this.#since = since
    }
  }

  #withProgress(changes: Changes, reflects: boolean): Changes {
    if (changes.entries.size === 0) return changes
    const owed = new Map(this.#owed())
    for (const [id, after] of reflects ? changes.entries : []) {
      const kept = leavesOf(after ?? emptyEntry(id))
      const before = leavesOf(this.#owner.holdings.get(id) ?? emptyEntry(id))
      const lost = before.filter((leaf) => !kept.some((each) => descendsFrom(each, leaf)))
      owed.set(id, [...(owed.get(id) ?? []), ...lost.map((leaf) => leaf.body._rev)])
    }
    changes.setNote(NOTE, { value: { since: this.#since ?? 0, owed: [...owed] } })
    return changes
  }

  /** The write is safe in the log by now, so a failure here only delays its reflection. */
  async #reflect(): Promise<void> {
    const owed = this.#owed()
    if (owed.length === 0) return
    try {
      await this.#reflection.reflect(owed)
      this.#reflected = this.#progress()
      if (owed.every(([, lost]) => lost.length === 0)) return
      // A removal must not be repeated, since the revision may be written again.
      await this.#log.write(() => {
        const changes = new Changes(this.#owner.holdings)
        changes.setNote(NOTE, { value: { since: this.#since ?? 0, owed: this.#owed() } })
        return changes
      })
    } catch (thrown) {
      console.warn(
        `A saved change has not reached the documents of "${this.#db.name}" (${messageOf(thrown)}). It is tried again with the next one.`,
      )
    }
  }
}

/** A revision looks like an edit when it starts a document, or continues one of its leaves. */
function isEdit(path: Ancestry, entry: Entry): boolean {
  const leaves = leavesOf(entry)
  return leaves.length === 0 ? path.start === 1 : leaves.some((leaf) => descendsFrom(path, leaf))
}
