import { isThenable, quiet } from '../model/deferred.js'
import { checkIsObject, type AnyDoc, type Doc } from '../model/document.js'
import { messageOf, ValidationError } from '../model/errors.js'
import { toJson } from '../model/json.js'
import { isKeptUp, type Shape } from './definition.js'

const MAX_DEPTH = 1000

/** The version of a stored document. One that names none is from before the first migration. */
export function versionOf({ schemaVersion: version }: AnyDoc): number {
  return Number.isInteger(version) ? Math.max(0, version as number) : 0
}

/** Marks what this app wrote itself, and so has in the current shape. */
export function withVersion<D extends AnyDoc>({ migrations }: Shape, doc: D): D {
  const unmarked = doc.schemaVersion === undefined && migrations.length > 0
  return unmarked ? { ...doc, schemaVersion: migrations.length } : doc
}

/** A stored document in the current shape, frozen. Throws if a migration does. */
export function migrate(shape: Shape, stored: Doc): Doc {
  const { type, migrations } = shape
  let version = versionOf(stored)
  if (version >= migrations.length) return stored
  const { _id, _rev } = stored
  const keptUp = Object.fromEntries(Object.entries(stored).filter(([key]) => isKeptUp(shape, key)))
  try {
    let doc: AnyDoc = stored
    for (const step of migrations.slice(version)) {
      version++
      const copy = JSON.parse(JSON.stringify(doc)) as AnyDoc
      const next: unknown = step(copy) ?? copy
      if (isThenable(next)) quiet(Promise.resolve(next))
      checkIsObject(next)
      doc = { ...keptUp, ...next, _id, _rev, type, schemaVersion: version }
    }
    return toJson(doc, MAX_DEPTH).json as Doc
  } catch (cause) {
    const message = `Migration ${version} of "${type}" failed on "${_id}": ${messageOf(cause)}. Fix the migration, or the document.`
    throw new ValidationError('invalid_document', message, { cause })
  }
}

/**
 * Gives each stored body its one migrated form, and stores nothing. Where a migration fails the
 * body stays as it is, with its version spelled out so that no edit passes it off as current.
 */
export function upgrader(shape: Shape): (stored: Doc) => Doc {
  const upgraded = new WeakMap<Doc, Doc>()
  let warned = false
  return (stored) => {
    if (versionOf(stored) >= shape.migrations.length) return stored
    let doc = upgraded.get(stored)
    if (doc) return doc
    try {
      doc = migrate(shape, stored)
    } catch (thrown) {
      if (!warned) console.warn(`Pouchline: ${messageOf(thrown)} Such documents show as they are.`)
      warned = true
      doc = Object.freeze({ ...stored, schemaVersion: versionOf(stored) })
    }
    upgraded.set(stored, doc).set(doc, doc)
    return doc
  }
}
