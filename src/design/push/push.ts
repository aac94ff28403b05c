import { HttpError } from '../../couch/http-error.js'
import { isDesignId } from '../../model/document.js'
import { PouchlineError } from '../../model/errors.js'
import { equalJson } from '../../model/json.js'
import { checkKeys } from '../../model/options.js'
import { hasFunctions } from '../build/slots.js'
import type { CompileOptions, DesignSource } from '../compile/compile.js'
import { Files } from '../compile/files.js'
import { planConfig, settingsOf } from './config.js'
import { asUser, planDocument } from './document.js'
import { Layout, type DatabaseSetup } from './layout.js'
import { Secrets, type Environment } from './secrets.js'
import { Server, type Connection } from './server.js'
import { unchanged, type PushChange, type Step } from './step.js'

/** How sources are pushed. */
export interface PushOptions extends CompileOptions, Connection {
  /** Only reads, and tells what would change. */
  readonly dryRun?: boolean | undefined
  /** Replaces `process.env`. */
  readonly env?: Environment | undefined
  /** Hears of each change once it is made, so that a push that fails halfway can be followed. */
  readonly onChange?: ((change: PushChange) => void) | undefined
}

/** What a push did, or in a dry run would do. */
export interface PushResult {
  readonly changes: readonly PushChange[]
  readonly warnings: readonly string[]
}

export const PUSH_KEYS = 'shared index auth server fetch signal dryRun env onChange'.split(' ')

/** A replication may need the databases and users, and users their databases' security. */
const LATE = ['_users', '_replicator']

async function planDatabase(server: Server, setup: DatabaseSetup): Promise<Step[]> {
  const { name, security, docs } = setup
  const path = `/${encodeURIComponent(name)}`
  const isThere = (await server.find(path)) !== undefined
  if (!isThere && name === '_replicator' && (await server.find('/'))?.pouchline) {
    const message = `A gateway cannot hold _replicator. Push that folder to a CouchDB.`
    throw new PouchlineError('not_found', message)
  }
  const create = (): Promise<void> =>
    server.send('PUT', path).catch((error: unknown) => {
      if (!(error instanceof HttpError) || error.status !== 412) throw error
    })
  const steps: Step[] = isThere
    ? []
    : [{ change: { target: name, action: 'create' }, write: create }]
  if (security) {
    const target = `${name}/_security`
    const isSame = isThere && equalJson(await server.find(`${path}/_security`), security)
    const write = (): Promise<void> => server.send('PUT', `${path}/_security`, security)
    const action = isThere ? 'update' : 'create'
    steps.push(isSame ? unchanged(target) : { change: { target, action }, write })
  }
  for (const doc of docs) steps.push(await planDocument(server, name, doc, isThere))
  return steps
}

function warningsFor({ name, docs }: DatabaseSetup): string[] {
  return docs
    .filter((doc) => !isDesignId(doc._id) && hasFunctions(doc))
    .map(
      ({ _id }) => `The functions in ${name}/${_id} will not run. Give it the _id _design/${_id}.`,
    )
}

function withSecrets(database: DatabaseSetup, secrets: Secrets): DatabaseSetup {
  if (!LATE.includes(database.name)) return database
  const docs = database.docs.map((doc) => secrets.fill(doc, `${database.name}/${doc._id}`))
  return { ...database, docs: database.name === '_users' ? docs.map(asUser) : docs }
}

export async function pushWith(
  files: Files,
  url: string,
  sources: readonly DesignSource[],
  options: PushOptions,
): Promise<PushResult> {
  const { env = process.env, dryRun, onChange } = options
  const secrets = new Secrets(env)
  try {
    const server = new Server(url, options, env, secrets)
    const layout = new Layout(files, options)
    for (const source of sources) {
      await (server.database
        ? layout.addToDatabase(server.database, source)
        : layout.addServer(source))
    }
    const settings = settingsOf(secrets.fill(layout.config, '_config'))
    const databases = layout.databases
      .map((database) => withSecrets(database, secrets))
      .sort((a, b) => LATE.indexOf(a.name) - LATE.indexOf(b.name))

    const config = await planConfig(server, settings)
    // A change to the admins can end this push's own access, so it comes last.
    const admins = config.filter((_step, at) => settings[at]?.section === 'admins')
    const steps = config.filter((step) => !admins.includes(step))
    for (const database of databases) steps.push(...(await planDatabase(server, database)))
    const isOwn = ({ change }: Step): boolean => change.target === `_config/admins/${server.user}`
    steps.push(...admins.filter((step) => !isOwn(step)), ...admins.filter(isOwn))

    for (const { change, write } of steps) {
      if (!dryRun) await write?.()
      onChange?.(change)
    }
    return { changes: steps.map(({ change }) => change), warnings: databases.flatMap(warningsFor) }
  } catch (error) {
    const isRefused = error instanceof HttpError && error.status === 401
    const advice = ' A push takes them from COUCHDB_USER and COUCHDB_PASSWORD.'
    throw secrets.conceal(
      isRefused ? new PouchlineError(error.code, error.message + advice) : error,
    )
  }
}

/**
 * Makes a server hold what the sources describe, and writes only what differs. With a database's
 * URL, the sources are its documents. With a server's, each is a folder of databases. Node only.
 */
export async function push(
  url: string,
  sources: DesignSource | readonly DesignSource[],
  options: PushOptions = {},
): Promise<PushResult> {
  checkKeys(options, PUSH_KEYS, 'push')
  return pushWith(await Files.open(), url, [sources].flat(), options)
}
