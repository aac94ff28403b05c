/// <reference types="pouchdb-browser" preserve="true" />
import { pagedAdapter, type PagedOptions } from './adapter/paged-adapter.js'
import { borrowing } from './adapter/sources.js'
import { importInto, type ImportResult } from './import-pouch.js'
import { Pouch } from './pouchdb.js'
import type { Replica } from './replica.js'

/** A PouchDB instance that reads and writes a replica. Closing it leaves the replica open. */
export function pouchOver(name: string, replica: Promise<Replica>): PouchDB.Database {
  pagedAdapter(Pouch)
  // With content hashes, equal edits on two devices would collapse into one.
  const options: PagedOptions = { deterministic_revs: false, source: borrowing(replica) }
  return new Pouch(name, { ...options, adapter: 'paged' })
}

/** Imports a PouchDB database of this origin into a replica, as revisions that are still unsent. */
export function importPouchInto(
  replica: Replica,
  source: string | PouchDB.Database,
): Promise<ImportResult> {
  return importInto(replica, source, Pouch)
}
