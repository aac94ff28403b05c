import { sha256, toHex, utf8 } from '../bytes.js'
import { HttpError, unauthorized } from '../http/errors.js'
import { isDatabaseName } from '../options.js'
import type { Desk } from './desk.js'
import type { Identity } from './identity.js'

/** Stands for the caller's own database, so that one URL serves every user of an app. */
const ALIAS = '_userdb'
const PREFIX = 'userdb-'

/** As CouchDB names it. A name too long for that is given by its digest. */
async function userDatabaseOf(name: string): Promise<string> {
  const database = PREFIX + toHex(utf8(name))
  return isDatabaseName(database) ? database : `${PREFIX}sha256-${await sha256(name)}`
}

/** A path's parameters as they hold for this user, whose database is made when they first ask. */
export async function resolveParams(
  { config, catalog }: Desk,
  { name }: Identity,
  params: Readonly<Record<string, string>>,
): Promise<Readonly<Record<string, string>>> {
  const { db: asked = '' } = params
  if (!config.userDatabases || (asked !== ALIAS && !asked.startsWith(PREFIX))) return params
  if (name === null) throw unauthorized('Sign in to use your database.')
  const db = await userDatabaseOf(name)
  if (asked !== ALIAS && asked !== db) return params
  await catalog.ensure(db, { members: { names: [name] } })
  return { ...params, db }
}

export async function dropUserDatabase({ config, catalog }: Desk, name: string): Promise<void> {
  if (!config.userDatabases) return
  await catalog.drop(await userDatabaseOf(name)).catch((error: unknown) => {
    if (!(error instanceof HttpError)) throw error
  })
}
