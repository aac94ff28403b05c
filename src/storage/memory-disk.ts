import type { Disk, DiskTransaction, Head } from './disk.js'
import type { Page } from './page.js'

interface StoredLog {
  head: Head | undefined
  readonly pages: Map<number, Page>
  readonly blobs: Map<string, Blob>
  readonly tabs: Set<() => void>
  last: Promise<unknown>
}

/** A disk in memory. Replicas opened on it under one name behave as the tabs of one browser. */
export interface MemoryStorage {
  /** Connects to the log of this name. `wake` hears that another connection wrote. */
  openDisk(name: string, wake: () => void): Disk
}

/** Makes an empty disk in memory. It uses no timers, so microtasks alone drive it. */
export function memoryStorage(): MemoryStorage {
  const id = Math.random().toString(36).slice(2)
  const logs = new Map<string, StoredLog>()
  return {
    openDisk(name, wake) {
      const log = logs.get(name) ?? emptyLog()
      logs.set(name, log)
      return connect(`memory:${id}:${name}`, log, wake)
    },
  }
}

function emptyLog(): StoredLog {
  const last = Promise.resolve()
  return { head: undefined, pages: new Map(), blobs: new Map(), tabs: new Set(), last }
}

function connect(key: string, log: StoredLog, wake: () => void): Disk {
  const tab = (): void => wake()
  log.tabs.add(tab)
  const inTurn = <R>(task: () => Promise<R>): Promise<R> => {
    const done = log.last.then(task)
    log.last = done.catch(() => undefined)
    return done
  }
  const announce = (): void => {
    for (const other of log.tabs) if (other !== tab) other()
  }
  return {
    key,
    shared: true,
    transact: (_mode, work) =>
      inTurn(async () => {
        const writes: (() => unknown)[] = []
        const result = await work(transaction(log, writes))
        for (const write of writes) write()
        return result
      }),
    announce,
    close: () => void log.tabs.delete(tab),
    destroy: () =>
      inTurn(async () => {
        log.head = undefined
        log.pages.clear()
        log.blobs.clear()
        announce()
      }),
  }
}

function transaction(log: StoredLog, writes: (() => unknown)[]): DiskTransaction {
  const { pages, blobs } = log
  return {
    head: async () => log.head,
    pages: async (after, count) =>
      Array.from({ length: count }, (_, index) => pages.get(after + 1 + index) ?? []).flat(),
    hasPages: async () => pages.size > 0,
    blob: async (digest) => blobs.get(digest),
    setHead: (head) => writes.push(() => (log.head = head)),
    putPage: (position, page) => writes.push(() => pages.set(position, page)),
    dropPages: (upTo) =>
      writes.push(() => {
        for (const position of pages.keys()) if (position <= upTo) pages.delete(position)
      }),
    setBlob: (digest, blob) =>
      writes.push(() => (blob ? blobs.set(digest, blob) : blobs.delete(digest))),
    pause: async () => undefined,
  }
}
