/// <reference types="pouchdb-browser" preserve="true" />
import { ValidationError } from '../model/errors.js'
import { Engine } from './engine.js'
import { IndexedDbDisk } from './indexeddb-disk.js'
import type { Log, LogOwner } from './log.js'
import type { MemoryStorage } from './memory-disk.js'
import { MirrorLog } from './mirror/mirror-log.js'
import { PagedLog } from './paged-log.js'
import type { Replica } from './replica.js'
import { DEFAULT_RETENTION, type Retention } from './retention.js'
import { requestPersistence } from './usage.js'

export { memoryStorage, type MemoryStorage } from './memory-disk.js'

/** Where a replica can be stored. */
export type ReplicaStorage = 'indexeddb' | MemoryStorage | PouchDB.Database

/** Names a stored replica. */
export interface ReplicaPlace {
  readonly name: string
  readonly storage: ReplicaStorage
}

let askedToPersist = false

/** Reads a stored replica into memory, or starts an empty one. */
export async function openReplica(
  options: ReplicaPlace & { readonly retention: Retention },
): Promise<Replica> {
  const replica = new Engine((owner) => createLog(options, owner), options.retention)
  try {
    await replica.refresh()
  } catch (error) {
    await replica.close()
    throw error
  }
  if (options.storage === 'indexeddb' && !askedToPersist) {
    askedToPersist = true
    void requestPersistence()
  }
  return replica
}

/** Deletes a stored replica without reading it, which works on a damaged one too. */
export async function deleteReplica(place: ReplicaPlace): Promise<void> {
  await new Engine((owner) => createLog(place, owner), DEFAULT_RETENTION).destroy()
}

function createLog({ name, storage }: ReplicaPlace, owner: LogOwner): Log {
  if (storage === 'indexeddb') return new PagedLog(new IndexedDbDisk(name, owner.wake), owner)
  if (typeof storage === 'object' && storage !== null) {
    if ('openDisk' in storage) return new PagedLog(storage.openDisk(name, owner.wake), owner)
    if ('bulkDocs' in storage) return new MirrorLog(storage, owner)
  }
  const message = `The option "storage" must be 'indexeddb', 'memory' or a PouchDB instance.`
  throw new ValidationError('invalid_option', message, { path: 'storage' })
}
