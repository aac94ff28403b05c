import { PouchlineError, StorageError } from '../model/errors.js'
import type { Entry } from './entry.js'
import { Changes, Holdings } from './holdings.js'
import type { Log, LogOwner } from './log.js'
import type { Commit, Note, Replica, Transaction } from './replica.js'
import type { Retention } from './retention.js'
import { asStorageError, isFinal } from './storage-errors.js'

interface Write {
  readonly plan: (tx: Transaction) => unknown
  readonly resolve: (result: unknown) => void
  readonly reject: (error: unknown) => void
}

interface Listener {
  readonly onCommit: (commit: Commit) => void
  readonly onError: ((error: StorageError) => void) | undefined
}

/** Waiting writes stop joining a transaction at this many changes, which keeps its task short. */
const GROUP_CHANGES = 1000

/** A replica over any log: it orders the writes, and tells listeners what was stored. */
export class Engine implements Replica {
  readonly retention: Retention
  readonly #holdings = new Holdings()
  readonly #log: Log
  readonly #listeners = new Set<Listener>()
  #last: Promise<unknown> = Promise.resolve()
  /** The writes of the last task in line, which others may join until its plans run. */
  #joinable: Write[] | undefined
  /** The last task in line, if it is a refresh that has not begun. */
  #refreshing: Promise<void> | undefined
  #woken = false
  #closing: Promise<void> | undefined
  #failure: StorageError | undefined

  constructor(createLog: (owner: LogOwner) => Log, retention: Retention) {
    this.retention = retention
    this.#log = createLog({
      holdings: this.#holdings,
      retention,
      commit: (changes) => this.#commit(changes),
      wake: () => this.#wake(),
      enqueue: (task) => this.#inBackground(task),
    })
  }

  get key(): string {
    return this.#log.key
  }

  get shared(): boolean {
    return this.#log.shared
  }

  get entries(): ReadonlyMap<string, Entry> {
    return this.#holdings.entries
  }

  get notes(): ReadonlyMap<string, Note> {
    return this.#holdings.notes
  }

  write<R>(plan: (tx: Transaction) => R): Promise<R> {
    if (this.#closing) return Promise.reject(closedError())
    return new Promise<R>((resolve, reject) => {
      const write = { plan, resolve: resolve as Write['resolve'], reject }
      if (this.#joinable) return void this.#joinable.push(write)
      const writes = [write]
      void this.#inTurn(() => this.#storeAll(writes))
      this.#joinable = writes
    })
  }

  refresh(): Promise<void> {
    if (this.#closing) return Promise.reject(closedError())
    if (this.#refreshing) return this.#refreshing
    const done: Promise<void> = this.#inTurn(() => {
      if (this.#refreshing === done) this.#refreshing = undefined
      return this.#guarded(() => this.#log.catchUp())
    })
    return (this.#refreshing = done)
  }

  subscribe(onCommit: Listener['onCommit'], onError?: Listener['onError']): () => void {
    const listener = { onCommit, onError }
    this.#listeners.add(listener)
    if (this.#failure) onError?.(this.#failure)
    return () => void this.#listeners.delete(listener)
  }

  hasBlob(digest: string): boolean {
    return this.#holdings.digests.has(digest)
  }

  async readBlob(digest: string): Promise<Blob | undefined> {
    if (this.#closing) throw closedError()
    return this.#guarded(() => this.#log.readBlob(digest))
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#inTurn(async () => {
      // A flush that fails is made up for when the data is next opened.
      if (!this.#failure) await this.#log.flush().catch(() => undefined)
      this.#release()
    }))
  }

  async destroy(): Promise<void> {
    await (this.#closing ??= this.#inTurn(async () => this.#release()))
    await this.#log.destroy().catch((thrown: unknown) => Promise.reject(asStorageError(thrown)))
  }

  #release(): void {
    this.#log.close()
    this.#listeners.clear()
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    this.#joinable = this.#refreshing = undefined
    const done = this.#last.then(task)
    this.#last = done.catch(() => undefined)
    return done
  }

  /** Final failures reach the listeners. The next write meets any other, if it lasts. */
  #inBackground(task: () => Promise<void>): void {
    if (this.#closing) return
    void this.#inTurn(async () => {
      if (!this.#closing) await this.#guarded(task)
    })
  }

  #wake(): void {
    if (this.#woken) return
    this.#woken = true
    this.#inBackground(() => {
      this.#woken = false
      return this.#log.catchUp()
    })
  }

  async #guarded<R>(task: () => Promise<R>): Promise<R> {
    if (this.#failure) throw this.#failure
    try {
      return await task()
    } catch (thrown) {
      const error = asStorageError(thrown)
      if (isFinal(error) && !this.#failure) {
        this.#failure = error
        this.#tell((listener) => listener.onError?.(error))
      }
      throw error
    }
  }

  async #storeAll(writes: Write[]): Promise<void> {
    while (writes.length > 0) writes.splice(0, await this.#storeSome(writes))
  }

  /** Settles the first writes in one transaction, and returns how many. */
  async #storeSome(writes: Write[]): Promise<number> {
    let answers: (() => void)[] = []
    const plan = (): Changes => {
      if (this.#joinable === writes) this.#joinable = undefined
      answers = []
      let group = new Changes(this.#holdings)
      for (const write of writes) {
        if (group.size >= GROUP_CHANGES) break
        const first = group.size === 0
        const own = new Changes(first ? this.#holdings : group)
        try {
          const result = write.plan(own)
          if (first) group = own
          else group.absorb(own)
          answers.push(() => write.resolve(result))
        } catch (thrown) {
          answers.push(() => write.reject(thrown))
        }
      }
      return group
    }
    try {
      await this.#guarded(() => this.#log.write(plan))
      for (const answer of answers) answer()
      return answers.length
    } catch (error) {
      if (this.#joinable === writes) this.#joinable = undefined
      const failed = writes.slice(0, answers.length || writes.length)
      // One write may be too large for the disk, and must not take the others with it.
      if (answers.length > 1) for (const write of failed) await this.#storeSome([write])
      else for (const write of failed) write.reject(error)
      return failed.length
    }
  }

  #commit(changes: Changes): void {
    const commit = this.#holdings.apply(changes)
    if (commit.entries.length + commit.notes.length === 0) return
    this.#tell((listener) => listener.onCommit(commit))
  }

  #tell(call: (listener: Listener) => void): void {
    for (const listener of [...this.#listeners]) {
      try {
        if (this.#listeners.has(listener)) call(listener)
      } catch (thrown) {
        console.error(thrown)
      }
    }
  }
}

function closedError(): PouchlineError {
  return new PouchlineError('closed', 'The database is closed. Open it again to use it.')
}
