/// <reference types="pouchdb-browser" preserve="true" />
import type { PagedOptions } from './adapter/paged-adapter.js'
import type { Source } from './adapter/sources.js'
import type { ImportResult } from './import-pouch.js'
import { loaded } from './loaded.js'
import { pouchConstructor } from './pouchdb.js'
import type { Replica } from './replica.js'

/** A PouchDB instance that reads and writes a replica. Closing it leaves the replica open. */
export function pouchOver(name: string, replica: Promise<Replica>): PouchDB.Database {
  const Pouch = pouchConstructor()
  let lent: Source | undefined
  const source: Source = async (db, key) => {
    const { borrowing } = await import('./adapter/paged-adapter.js')
    return (lent ??= borrowing(replica))(db, key)
  }
  // With content hashes, equal edits on two devices would collapse into one.
  const options: PagedOptions = { deterministic_revs: false, source }
  return new Pouch(name, { ...options, adapter: 'paged' })
}

/** Imports a PouchDB database of this origin into a replica, as revisions that are still unsent. */
export async function importPouchInto(
  replica: Replica,
  source: string | PouchDB.Database,
): Promise<ImportResult> {
  const { importInto } = await loaded(import('./import-pouch.js'), 'db.importPouch')
  return importInto(replica, source)
}
