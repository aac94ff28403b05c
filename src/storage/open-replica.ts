/// <reference types="pouchdb-browser" preserve="true" />
import { ValidationError } from '../model/errors.js'
import { Engine } from './engine.js'
import { IndexedDbDisk } from './indexeddb-disk.js'
import { loaded } from './loaded.js'
import type { Log, LogOwner } from './log.js'
import type { MemoryStorage } from './memory-disk.js'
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
  const replica = new Engine(await logMaker(options), options.retention)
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
  await new Engine(await logMaker(place), DEFAULT_RETENTION).destroy()
}

async function logMaker({ name, storage }: ReplicaPlace): Promise<(owner: LogOwner) => Log> {
  if (storage === 'indexeddb') {
    return (owner) => new PagedLog(new IndexedDbDisk(name, owner.wake), owner)
  }
  const isObject = typeof storage === 'object' && storage !== null
  if (isObject && 'openDisk' in storage) {
    return (owner) => new PagedLog(storage.openDisk(name, owner.wake), owner)
  }
  if (isObject && 'bulkDocs' in storage) {
    const { MirrorLog } = await loaded(import('./mirror/mirror-log.js'), 'storage in an instance')
    return (owner) => new MirrorLog(storage, owner)
  }
  const message = `The option "storage" must be 'indexeddb', 'memory' or a PouchDB instance.`
  throw new ValidationError('invalid_option', message, { path: 'storage' })
}
