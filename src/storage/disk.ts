import type { Page } from './page.js'

/** The version of the stored format. Data with a greater one is never touched. */
export const FORMAT = 1

/** The record that says which pages make up the log. Every write replaces it. */
export interface Head {
  readonly format: number
  /** Tells this log from one that was made under the same name after a deletion. */
  readonly id: string
  /** The log is the pages after `start`, up to and including `end`. */
  readonly start: number
  readonly end: number
  /** The last page of the latest compaction. A tab that had read up to `start` skips to here. */
  readonly compacted: number
  /** The last sequence that was given out. */
  readonly seq: number
  /** The size of the pages, and about how much of it has been replaced since. */
  readonly bytes: number
  readonly stale: number
  /** The log still holds a purged body, or a blob that may have lost its last use. */
  readonly owesScrub: boolean
}

/** An atomic unit of work. It stays open only while nothing but its own calls is awaited. */
export interface DiskTransaction {
  head(): Promise<Head | undefined>
  /** The first `count` pages after a position. */
  pages(after: number, count: number): Promise<Page[]>
  hasPages(): Promise<boolean>
  blob(digest: string): Promise<Blob | undefined>
  setHead(head: Head): void
  putPage(position: number, page: Page): void
  dropPages(upTo: number): void
  setBlob(digest: string, blob: Blob | undefined): void
  /** Lets the page's other tasks run. */
  pause(): Promise<unknown>
}

/** One tab's connection to a stored log. */
export interface Disk {
  readonly key: string
  readonly shared: boolean
  /** Writers take turns across tabs. `work` runs again if the connection was lost. */
  transact<R>(mode: 'readonly' | 'readwrite', work: (tx: DiskTransaction) => Promise<R>): Promise<R>
  /** Wakes the other tabs. */
  announce(): void
  /** Runs a task after a delay, in place of one that is due later. A disk without timers has none. */
  readonly later?: (task: () => void, milliseconds: number) => void
  close(): void
  destroy(): Promise<void>
}
