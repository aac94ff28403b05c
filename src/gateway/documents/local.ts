import { byteLength, toDocument } from '../../model/document.js'
import { spaceOf, type Database } from '../database.js'
import { badRequest } from '../http/errors.js'

/** Checkpoints are small, and even a user who only reads may store them. */
const MOST_BYTES = 1_000_000

/** Each user has their own `_local` documents. Those who are not signed in share one set. */
export function localSpace(db: Database, user: string | null): string {
  return spaceOf(db.name, user === null ? 'anonymous-local' : `local:${user}`)
}

/**
 * Checks a `_local` document, and gives the function that stores it and gives its revision. As in
 * CouchDB that is the given one plus one, and never conflicts.
 */
export function localWrite(
  db: Database,
  user: string | null,
  id: string,
  fields: Record<string, unknown>,
): () => Promise<string> {
  const { backend, limits } = db.runtime
  const space = localSpace(db, user)
  if (id === '_local/' || byteLength(id) > limits.idBytes || /\p{Surrogate}/u.test(id)) {
    throw badRequest(`A _local document needs a well-formed name of 1 to ${limits.idBytes} bytes.`)
  }
  if (fields._deleted === true) return () => backend.records.delete(space, id).then(() => '0-0')
  const { _rev = '0-0' } = fields
  if (typeof _rev !== 'string' || !/^0-\d{1,15}$/.test(_rev)) throw badRequest('Invalid rev format')
  const rev = `0-${Number(_rev.slice(2)) + 1}`
  const documentBytes = Math.min(MOST_BYTES, limits.documentBytes)
  const body = toDocument({ ...fields, _id: 'local' }, { ...limits, documentBytes })
  const text = JSON.stringify({ ...body, _id: id, _rev: rev })
  return () => backend.records.put(space, id, text).then(() => rev)
}
