/// <reference types="pouchdb-browser" preserve="true" />
import { asPouchlineError, ValidationError } from '../model/errors.js'
import type { PouchDoc } from './adapter/attachments.js'
import { replicaUnder } from './adapter/paged-adapter.js'
import { changedLeaves, planAdding, readRevisions, unknownRevisions } from './pouch-reading.js'
import type { Replica } from './replica.js'
import { storedLeaves } from './stored-pouch.js'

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
  // An instance says what it is made of only once it is open.
  await target?.info?.()
  const replica = await replicaUnder(target)
  const message = `The target of an import must be opened with { adapter: 'paged' }.`
  if (!replica) throw new ValidationError('invalid_option', message)
  return importInto(replica, source)
}

/** Imports into a replica. An instance is left open, since the app may be using it. */
export async function importInto(
  replica: Replica,
  source: string | PouchDB.Database,
): Promise<ImportResult> {
  if (typeof source !== 'string' && typeof source?.changes !== 'function') {
    const message = 'The source of an import must be a PouchDB instance, or the name of one.'
    throw new ValidationError('invalid_option', message)
  }
  const ids = new Set<string>()
  let revisions = 0
  try {
    const batches = typeof source === 'string' ? storedLeaves(source) : newLeaves(source, replica)
    for await (const docs of batches) {
      const added = await replica.write(await planAdding(docs, replica.retention))
      for (const id of added) ids.add(id)
      revisions += added.length
    }
  } catch (thrown) {
    throw asPouchlineError(thrown, 'storage_failed', 'The PouchDB database could not be imported')
  }
  return { documents: ids.size, revisions }
}

async function* newLeaves(db: PouchDB.Database, replica: Replica): AsyncGenerator<PouchDoc[]> {
  for await (const { lists } of changedLeaves(db, 0)) {
    yield readRevisions(db, unknownRevisions(lists, replica.entries))
  }
}
