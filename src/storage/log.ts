import type { Changes, Holdings } from './holdings.js'
import type { Retention } from './retention.js'

/** What a log may ask of the replica that it stores. */
export interface LogOwner {
  readonly holdings: Holdings
  readonly retention: Retention
  /** Applies stored changes to the holdings, and tells the listeners. */
  commit(changes: Changes): void
  /** Has `catchUp` called soon, because someone else may have written. */
  wake(): void
  /** Runs a task between two writes, unless the replica is closed by then. */
  enqueue(task: () => Promise<void>): void
}

/** Where a replica is stored. The replica makes one call at a time, `readBlob` apart. */
export interface Log {
  readonly key: string
  readonly shared: boolean
  /** Commits what others have written. The first call fills the holdings. */
  catchUp(): Promise<void>
  /** Catches up, then stores and commits what `plan` returns. It may call `plan` again. */
  write(plan: () => Changes): Promise<void>
  readBlob(digest: string): Promise<Blob | undefined>
  /** Makes sure that what was purged has left the disk. */
  flush(): Promise<void>
  close(): void
  destroy(): Promise<void>
}
