import type { CollectionDefinitions } from '../collections/definition.js'
import type { DefinitionsFor } from '../collections/types.js'
import { createDatabase } from '../database/create-database.js'
import type { Database } from '../database/database.js'
import type { DatabaseOptions } from '../database/options.js'
import { quiet } from '../model/deferred.js'
import type { AnyDoc } from '../model/document.js'

interface Opened {
  readonly options: unknown
  readonly database: Pick<Database, 'close' | 'undoable'>
  closed: boolean
}

/** A hot reload runs the app's modules again but not the package's, so this outlasts it. */
const opened = new Map<string, Opened>()

/** True on a server. Workers have IndexedDB, and React Native has a `window`. */
export function isServer(): boolean {
  return typeof window === 'undefined' && typeof indexedDB === 'undefined'
}

/** Plain data is compared by value. Anything else may close over new code, so it must be identical. */
function sameOptions(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true
  if (!isData(a) || !isData(b)) return false
  return Object.keys({ ...a, ...b }).every((key) => sameOptions(a[key], b[key]))
}

function isData(value: unknown): value is Record<string, unknown> {
  return Array.isArray(value) || (!!value && Object.getPrototypeOf(value) === Object.prototype)
}

/**
 * `createDatabase` for the top level of an app's module. After a hot reload it returns the open
 * database, or replaces it if the options changed. On a server, where all requests share a module,
 * the database is closed from the start: it connects to nothing and can hold nobody's data.
 */
export function appDatabase<
  T = AnyDoc,
  const C extends CollectionDefinitions | DefinitionsFor<T> = DefinitionsFor<T>,
>(options: DatabaseOptions<T, C>): Database<T, C> {
  if (isServer()) {
    const database = createDatabase(options)
    quiet(database.close())
    return database
  }
  const last = opened.get(options?.name)
  if (last && !last.closed && sameOptions(last.options, options))
    return last.database as Database<T, C>
  const database = createDatabase(options)
  if (last) quiet(last.database.close())
  const entry: Opened = { options, database, closed: false }
  database.undoable.subscribe({ complete: () => (entry.closed = true) })
  opened.set(options.name, entry)
  return database
}
