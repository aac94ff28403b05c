import type { Backend, DocumentStore, Records, Touched } from './backend.js'
import { emptyDatabase, memoryStore, type MemoryDatabase } from './memory-store.js'

interface MemoryState {
  readonly spaces: Map<string, Map<string, { value: string; expiresAt?: number }>>
  readonly databases: Map<string, MemoryDatabase>
}

/** A backend that outlives its gateway: give it to a second one to simulate a restart. */
export interface MemoryBackend extends Backend {
  /** An independent copy of everything stored now, as a backup would be. */
  clone(): MemoryBackend
}

/** A backend in plain memory, which also runs in a page. */
export function memoryBackend(): MemoryBackend {
  return over({ spaces: new Map(), databases: new Map() })
}

function over(state: MemoryState): MemoryBackend {
  return {
    records: memoryRecords(state.spaces),
    async open(name: string, onCommit: (touched: Touched) => void): Promise<DocumentStore> {
      const database = state.databases.get(name) ?? emptyDatabase()
      state.databases.set(name, database)
      return memoryStore(database, onCommit)
    },
    drop: async (name) => void state.databases.delete(name),
    close: async () => undefined,
    clone: () => over(structuredClone(state)),
  }
}

function memoryRecords(spaces: MemoryState['spaces']): Records {
  const get = (space: string, key: string): string | undefined => spaces.get(space)?.get(key)?.value
  const put = (space: string, key: string, value: string, expiresAt?: number): void => {
    spaces.set(space, (spaces.get(space) ?? new Map()).set(key, { value, expiresAt }))
  }
  return {
    get: async (space, key) => get(space, key),
    put: async (space, key, value, expiresAt) => put(space, key, value, expiresAt),
    async swap(space, key, expected, value, expiresAt) {
      if (get(space, key) !== expected) return false
      put(space, key, value, expiresAt)
      return true
    },
    delete: async (space, key) => void spaces.get(space)?.delete(key),
    list: async (space) => [...(spaces.get(space) ?? [])].map(([key, { value }]) => [key, value]),
    keys: async (space) => [...(spaces.get(space)?.keys() ?? [])],
    async clear(prefix) {
      for (const space of spaces.keys()) if (space.startsWith(prefix)) spaces.delete(space)
    },
    async sweep(now) {
      for (const space of spaces.values()) {
        for (const [key, { expiresAt = Infinity }] of space) if (expiresAt < now) space.delete(key)
      }
    },
  }
}
