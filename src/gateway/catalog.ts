import { readShapes } from '../collections/definition.js'
import type { Rules } from '../rules/rules.js'
import type { Touched } from './backends/backend.js'
import { inTurn, spaceOf, writeSetting, type Database, type Security } from './database.js'
import { fingerprint, reindex } from './documents/reindex.js'
import { accessTopic, channelTopic, holderTopic } from './feeds/wakeups.js'
import { HttpError, databaseExists, forbidden, notFound } from './http/errors.js'
import { isDatabaseName, type DatabaseConfig } from './options.js'
import type { Runtime } from './runtime.js'

export const CREATED_DATABASES = 'created-databases'
/** Any other name with an underscore is one of CouchDB's routes, such as `_active_tasks`. */
const DATABASE_LIKE = ['_users', '_replicator', '_global_changes']
const ADMINS_ONLY = { members: { roles: ['_admin'] }, admins: { roles: ['_admin'] } }

async function open(runtime: Runtime, name: string, config: DatabaseConfig): Promise<Database> {
  const { backend, wakeups, limits } = runtime
  const rules = config.rules as Rules | undefined
  const generation = await fingerprint(rules)
  const wake = ({ channels, holders, everyone }: Touched): void => {
    for (const channel of channels) wakeups.wakeHere(channelTopic(name, channel))
    for (const holder of holders) wakeups.wakeHere(holderTopic(name, holder))
    if (everyone) wakeups.wakeHere(accessTopic(name))
  }
  const { keptRevisions } = limits
  const store = await backend.open(name, wake, { rules, generation, keptRevisions })
  const epoch = await store.beginEpoch(runtime.randomId(8))
  const db: Database = {
    name,
    runtime,
    store,
    rules,
    shapes: readShapes(config.collections),
    anonymous: config.anonymous,
    generation,
    get epoch() {
      return store.shared?.epoch() ?? epoch
    },
    dropped: false,
    writing: Promise.resolve(),
  }
  await reindex(db)
  return db
}

/**
 * The databases that are served: those in the configuration, and those that an admin created.
 * One that leaves the configuration keeps its data but is not served, since its rules left too.
 */
export class Catalog {
  readonly #runtime: Runtime
  readonly #configured: Map<string, DatabaseConfig>
  readonly #open = new Map<string, Promise<Database>>()

  constructor(runtime: Runtime) {
    this.#runtime = runtime
    this.#configured = new Map(Object.entries(runtime.config.databases ?? {}))
  }

  async start(): Promise<void> {
    const { records } = this.#runtime.backend
    for (const name of this.#configured.keys()) {
      if (await records.get(CREATED_DATABASES, name)) await records.delete(CREATED_DATABASES, name)
      await this.get(name)
    }
  }

  async names(): Promise<string[]> {
    const created = await this.#runtime.backend.records.list(CREATED_DATABASES)
    return [...this.#configured.keys(), ...created.map(([name]) => name)]
  }

  async get(name: string): Promise<Database> {
    const config = this.#configured.get(name)
    if (!config && !(await this.#runtime.backend.records.get(CREATED_DATABASES, name))) {
      const isRoute = name.startsWith('_') && !DATABASE_LIKE.includes(name)
      throw notFound(isRoute ? `This gateway does not offer /${name}.` : 'Database does not exist.')
    }
    const opening = this.#open.get(name) ?? open(this.#runtime, name, config ?? {})
    this.#open.set(name, opening)
    const db = await opening.catch((error: unknown) => {
      this.#open.delete(name)
      throw error
    })
    const { shared } = db.store
    await shared?.catchUp().catch((error: unknown) => {
      if (!shared.isClosed()) throw error
    })
    if (!shared?.isClosed() || this.#runtime.wakeups.closed) return db
    if (this.#open.get(name) === opening) this.#open.delete(name)
    return this.get(name)
  }

  /** As in CouchDB, a new database admits only admins until its security document says more. */
  async create(name: string): Promise<void> {
    if (!isDatabaseName(name)) {
      const reason = `Name: '${name}'. Only lowercase characters (a-z), digits (0-9), and any of the characters _, $, (, ), +, -, and / are allowed. Must begin with a letter.`
      throw new HttpError(400, 'illegal_database_name', reason)
    }
    if ((await this.names()).includes(name)) throw databaseExists()
    await this.ensure(name, ADMINS_ONLY)
  }

  /** Creates a database unless it exists. */
  async ensure(name: string, security: Security): Promise<void> {
    const runtime = this.#runtime
    if (this.#configured.has(name) || (await runtime.backend.records.get(CREATED_DATABASES, name)))
      return
    await writeSetting({ name, runtime }, 'security', security)
    await runtime.backend.records.put(CREATED_DATABASES, name, 'true')
  }

  async drop(name: string): Promise<void> {
    if (this.#configured.has(name)) {
      throw forbidden("This database is named in the gateway's configuration. Remove it there.")
    }
    const db = await this.get(name)
    const { backend, wakeups } = this.#runtime
    await inTurn(db, async () => {
      db.dropped = true
      await backend.records.delete(CREATED_DATABASES, name)
      await backend.drop(name)
      await backend.records.clear(spaceOf(name, ''))
      this.#open.delete(name)
    })
    wakeups.wake(accessTopic(name))
  }
}
