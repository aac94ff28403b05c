import { isDesignId } from '../../model/document.js'
import { ValidationError } from '../../model/errors.js'
import { isObject } from '../../model/json.js'
import { compileWith, readSource } from '../compile/compile.js'
import type { CompileOptions, DesignSource } from '../compile/compile.js'
import type { Files } from '../compile/files.js'
import { mergeTrees, type Tree } from '../compile/merge.js'
import type { CompiledDocument } from '../document.js'

/** What one database should hold. */
export interface DatabaseSetup {
  readonly name: string
  security?: Tree
  readonly docs: CompiledDocument[]
}

/** Everything that the sources ask of a server. */
export interface Setup {
  readonly config: Tree
  readonly databases: readonly DatabaseSetup[]
}

const DATABASE_NAME = /^(_users|_replicator|_global_changes|[a-z][a-z0-9_$()+/-]*)$/
const SECURITY = /^_security(\.\w+)?$/
const CONFIG = /^_config(\.\w+)?$/
const NOTES = /\.md$/i

/** A folder or a URL spells a slash in a database's name as `%2F`. */
export function decodeName(name: string): string {
  try {
    return decodeURIComponent(name)
  } catch {
    return name
  }
}

function isTextList(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

/** A misspelt `members` would leave a database open to everyone. */
function isSecurity(tree: Tree): boolean {
  const isGroup = (group: unknown): boolean =>
    isObject(group) &&
    Object.entries(group).every(([key, list]) => /^(names|roles)$/.test(key) && isTextList(list))
  return Object.entries(tree).every(([key, value]) =>
    key === 'admins' || key === 'members'
      ? isGroup(value)
      : !/^(member|admin|names|roles)/i.test(key),
  )
}

/** Sorts sources into databases, their documents and the server's configuration. */
export class Layout implements Setup {
  readonly #files: Files
  readonly #options: CompileOptions
  config: Tree = {}
  readonly databases: DatabaseSetup[] = []

  constructor(files: Files, options: CompileOptions) {
    this.#files = files
    this.#options = options
  }

  #entries(folder: string): { name: string; file: string }[] {
    return this.#files
      .list(folder)
      .filter((name) => !NOTES.test(name))
      .map((name) => ({ name, file: this.#files.path.join(folder, name) }))
  }

  #database(name: string): DatabaseSetup {
    const known = this.databases.find((database) => database.name === name)
    if (known) return known
    if (!DATABASE_NAME.test(name)) {
      const message = `"${name}" cannot name a database. Start with a lower-case letter, and use only those, digits and _$()+-/.`
      throw new ValidationError('invalid_option', message)
    }
    const database = { name, docs: [] }
    this.databases.push(database)
    return database
  }

  /** A folder with `_config` and one folder for each database, or the `_config` file alone. */
  async addServer(source: DesignSource): Promise<void> {
    const advice = 'To push a document, put the name of its database at the end of the URL.'
    if (typeof source !== 'string') throw new ValidationError('invalid_option', advice)
    const files = this.#files
    const own = { name: files.path.basename(source), file: source }
    const isSingle = !files.isFolder(source) || CONFIG.test(own.name)
    for (const { name, file } of isSingle ? [own] : this.#entries(source)) {
      if (CONFIG.test(name)) {
        const { tree } = await readSource(file, files)
        this.config = mergeTrees(this.config, tree, (_path, _earlier, later) => later)
        continue
      }
      const isViews = name === 'views' && files.isFolder(file) && this.#holdsMap(file)
      if (!files.isFolder(file) || isViews || /^_(design|attachments)$/.test(name)) {
        throw files.fault(
          file,
          undefined,
          `This is neither a database's folder nor _config. ${advice}`,
        )
      }
      await this.#addEntries(this.#database(decodeName(name)), file)
    }
  }

  #holdsMap(folder: string): boolean {
    return [...this.#files.walk(folder)].some(([, name]) => name?.startsWith('map.'))
  }

  /** A document, `_security`, a `_design` folder, or a folder that holds one of the last two. */
  async addToDatabase(name: string, source: DesignSource): Promise<void> {
    const database = this.#database(name)
    const isWhole =
      typeof source === 'string' &&
      this.#files.isFolder(source) &&
      ((this.#files.path.basename(source) === name && name.startsWith('_')) ||
        this.#files.list(source).some((entry) => entry === '_design' || SECURITY.test(entry)))
    await (isWhole ? this.#addEntries(database, source) : this.#add(database, source))
  }

  async #addEntries(database: DatabaseSetup, folder: string): Promise<void> {
    for (const { file } of this.#entries(folder)) await this.#add(database, file)
  }

  async #add(database: DatabaseSetup, source: DesignSource): Promise<void> {
    const files = this.#files
    if (typeof source === 'string') {
      const name = files.path.basename(files.path.resolve(source))
      if (name === '_design' || name === '_local') return this.#addEntries(database, source)
      if (SECURITY.test(name)) {
        const { tree } = await readSource(source, files)
        const problem = database.security
          ? `${database.name} has a security document already. Remove one.`
          : 'Give "admins" and "members", each with lists of "names" and "roles".'
        if (database.security || !isSecurity(tree)) throw files.fault(source, undefined, problem)
        database.security = tree
        return
      }
    }
    const doc = await compileWith(files, source, this.#options, isDesignId)
    if (database.docs.some(({ _id }) => _id === doc._id)) {
      const message = `Two sources give ${database.name}/${doc._id}. Remove one, or change its _id.`
      throw new ValidationError('invalid_id', message)
    }
    database.docs.push(doc)
  }
}
