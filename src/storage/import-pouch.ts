/// <reference types="pouchdb-browser" preserve="true" />
import { asPouchlineError, PouchlineError, ValidationError } from '../model/errors.js'
import { replicaUnder } from './adapter/paged-adapter.js'
import { changedLeaves, readRevisions, unknownRevisions } from './pouch-reading.js'
import type { Replica } from './replica.js'

/** What an import added. What the target had already is not counted. */
export interface ImportResult {
  readonly documents: number
  /** Leaf revisions, which include conflicts and deletions. */
  readonly revisions: number
}

/**
 * Copies a PouchDB database, given by name or as an instance, into one that uses the paged adapter.
 * The source is only read, and a second call adds only what is new.
 */
export async function importPouch(
  source: string | PouchDB.Database,
  target: PouchDB.Database,
): Promise<ImportResult> {
  const replica = await replicaUnder(target)
  const message = `The target of an import must be opened with { adapter: 'paged' }.`
  if (!replica) throw new ValidationError('invalid_option', message)
  return importInto(replica, source, target.constructor as PouchDB.Static)
}

/** Imports into a replica. `Pouch` opens a source that is given by name. */
export async function importInto(
  replica: Replica,
  source: string | PouchDB.Database,
  Pouch: PouchDB.Static,
): Promise<ImportResult> {
  try {
    // It is left open: instances of one name share a connection, which the app may be using.
    const db = typeof source === 'string' ? await openExisting(source, Pouch) : source
    return await copy(db, replica)
  } catch (thrown) {
    throw asPouchlineError(thrown, 'storage_failed', 'The PouchDB database could not be imported')
  }
}

async function copy(db: PouchDB.Database, replica: Replica): Promise<ImportResult> {
  const ids = new Set<string>()
  let revisions = 0
  for await (const { lists } of changedLeaves(db, 0)) {
    const names = unknownRevisions(lists, replica.entries)
    await replica.write(await readRevisions(db, names, replica.retention))
    for (const { id } of names) ids.add(id)
    revisions += names.length
  }
  return { documents: ids.size, revisions }
}

/** Opening a name that does not exist would create it, and the wrong adapter would migrate it. */
async function openExisting(name: string, Pouch: PouchDB.Static): Promise<PouchDB.Database> {
  const stored = typeof indexedDB === 'undefined' ? [] : await indexedDB.databases()
  const found = stored.find((each) => each.name === `_pouch_${name}`)
  if (!found) {
    const message = `This origin has no PouchDB database named "${name}". Check the name, or pass an instance.`
    throw new PouchlineError('not_found', message)
  }
  // The `idb` adapter counts its versions from 1, and the `indexeddb` adapter uses timestamps.
  const adapter = (found.version ?? 0) < 1000 ? 'idb' : 'indexeddb'
  if (adapter in (Reflect.get(Pouch, 'adapters') as object)) return new Pouch(name, { adapter })
  const message = `The database "${name}" needs PouchDB's "${adapter}" adapter. Open it with that, and pass the instance.`
  throw new ValidationError('invalid_option', message)
}
