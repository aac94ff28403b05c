import { PouchlineError } from '../../model/errors.js'
import { leavesOf } from '../entry.js'
import { memoryStorage, type MemoryStorage } from '../memory-disk.js'
import { openReplica, type ReplicaStorage } from '../open-replica.js'
import type { EntryChange, Replica } from '../replica.js'
import { DEFAULT_RETENTION } from '../retention.js'

/** One PouchDB instance's hold on a replica. */
export interface Hold {
  readonly replica: Replica
  /** A channel may sync the replica. */
  readonly synced: boolean
  close(): Promise<void>
  destroy(): Promise<void>
}

/** The parts of a PouchDB instance that a source uses. */
export interface Holder {
  readonly name: string
  /** The stock query engine's open indexes. */
  _cachedViews?: Record<string, Promise<{ db: Holder }>>
  readonly constructor: { emit?(event: string, db: Holder): void }
}

/** Finds the replica for a PouchDB instance. Those that hold its view indexes inherit it. */
export type Source = (db: Holder, name: string) => Promise<Hold>

interface Opened {
  readonly replica: Promise<Replica>
  holders: number
}

let processSource: Source | undefined

/** IndexedDB where it exists, and otherwise memory that lasts as long as the process. */
export function defaultSource(): Source {
  return (processSource ??= byName(
    typeof indexedDB === 'undefined' ? memoryStorage() : 'indexeddb',
  ))
}

/** Instances of one name share one replica, which closes with the last of them. */
function byName(storage: Extract<ReplicaStorage, string | MemoryStorage>): Source {
  const open = new Map<string, Opened>()
  let deletions: Promise<unknown> = Promise.resolve()
  return async (_db, name) => {
    const opened = open.get(name) ?? {
      replica: deletions.then(() => openReplica({ name, storage, retention: DEFAULT_RETENTION })),
      holders: 0,
    }
    const forget = (): void => void (open.get(name) === opened && open.delete(name))
    if (opened.holders++ === 0) {
      open.set(name, opened)
      opened.replica.then((replica) => replica.subscribe(() => undefined, forget), forget)
    }
    const replica = await opened.replica
    return {
      replica,
      synced: false,
      async close() {
        if (--opened.holders > 0) return
        forget()
        await replica.close()
      },
      async destroy() {
        forget()
        const done = replica.destroy()
        deletions = Promise.allSettled([deletions, done]).then(() => undefined)
        await done
      },
    }
  }
}

/**
 * Lends a replica that someone else owns to the first instance that asks. Its view indexes live
 * in memory, and start afresh after an eviction or a rollback, which stock views would miss.
 */
export function borrowing(lent: Promise<Replica>): Source {
  let indexes: Source | undefined
  return async (db, name) => {
    if (indexes) return indexes(db, name)
    const dropIndexes = (): void => {
      for (const view of Object.values(db._cachedViews ?? {})) {
        view.then((each) => db.constructor.emit?.('unref', each.db)).catch(() => undefined)
      }
      db._cachedViews = {}
      indexes = byName(memoryStorage())
    }
    dropIndexes()
    const replica = await lent
    const unsubscribe = replica.subscribe(({ entries }) => {
      if (entries.some(misleadsViews)) dropIndexes()
    })
    return {
      replica,
      synced: true,
      async close() {
        unsubscribe()
        dropIndexes()
      },
      async destroy() {
        const message = 'This PouchDB instance belongs to a database. Call destroy() on that.'
        throw new PouchlineError('invalid_option', message)
      },
    }
  }
}

/** Stock views take a first revision for a document that they have never indexed. */
function misleadsViews({ before, after }: EntryChange): boolean {
  if (!before) return false
  const winner = after && leavesOf(after)[0]
  return !winner || (winner.start === 1 && winner.body._rev !== leavesOf(before)[0]?.body._rev)
}
