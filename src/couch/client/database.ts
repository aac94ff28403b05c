import type { AnyDoc, Doc } from '../../model/document.js'
import type { Saved } from '../../model/edit.js'
import { ValidationError } from '../../model/errors.js'
import { HttpError } from '../http-error.js'
import {
  type DownloadOptions,
  getAttachment,
  putAttachment,
  removeAttachment,
  type UploadOptions,
} from './attachments.js'
import { bulkDocs, bulkGet, type Place } from './bulk.js'
import { changePages, type ChangeRow, type ChangesNotes, type ChangesOptions } from './changes.js'
import type {
  AtRevision,
  BulkResult,
  Deletion,
  DocInput,
  GetOptions,
  ReadDoc,
  RevisionInfo,
  UpdateOptions,
  Wanted,
} from './document-types.js'
import { copy, type CopyOptions, get, leaves, put, remove, revisions, update } from './documents.js'
import {
  callList,
  type CallOptions,
  callShow,
  callUpdate,
  type ListOptions,
  type UpdateCallOptions,
} from './functions.js'
import type { Abortable, Link, RequestOptions } from './link.js'
import { Listing } from './listing.js'
import { designPath, type FunctionName, segment } from './paths.js'
import { Queries } from './queries.js'
import type { IndexInfo, IndexOptions } from './query-types.js'
import type { Change } from './recipe.js'
import { Security } from './security.js'
import type { Content } from './streams.js'

/** The options of a new database. */
export interface CreateOptions {
  readonly partitioned?: boolean | undefined
  /** The number of shards. */
  readonly q?: number | undefined
  /** The number of replicas. */
  readonly n?: number | undefined
}

/** What a server says of a database, or of a partition. */
export interface DatabaseInfo extends AnyDoc {
  readonly db_name: string
  readonly doc_count: number
  readonly doc_del_count?: number
  readonly update_seq?: string | number
  readonly compact_running?: boolean
}

/** The queries of one partition. */
export interface Partition<T = AnyDoc> extends Queries<T> {
  info(): Promise<DatabaseInfo>
}

/** One database on a server, whose documents are of type `T`. */
export class CouchDatabase<T = AnyDoc> extends Queries<T> {
  readonly name: string
  /** It holds no credentials. */
  readonly url: string
  readonly security: Security
  readonly #place: Place

  constructor(link: Link, name: string) {
    const url = `${link.url}/${segment(name, 'database name')}`
    if (
      name.startsWith('_') &&
      !/^_(users|userdb|replicator|global_changes|dbs|nodes)$/.test(name)
    ) {
      const message = `"${name}" is not the name of a database. Start it with a letter.`
      throw new ValidationError('invalid_option', message, { path: 'database name' })
    }
    super({ link, url })
    this.name = name
    this.url = url
    this.#place = { link, url }
    this.security = link.cache.get(url, () => new Security({ link, url: `${url}/_security` }))
  }

  /** Calls any route under the database, and gives its JSON. `path` must be encoded already. */
  request<R = unknown>(path: string, options?: RequestOptions): Promise<R> {
    return this.#place.link.json(this.url + path.replace(/^(?=[^/])/, '/'), options)
  }

  info(options?: Abortable): Promise<DatabaseInfo> {
    return this.#place.link.json<DatabaseInfo>(this.url, options, (info) => info.db_name)
  }

  exists(): Promise<boolean> {
    return succeeds(this.info(), 404)
  }

  /** One that exists already gives a `conflict`. */
  async create(options: CreateOptions = {}): Promise<void> {
    await this.request('', { method: 'PUT', query: { ...options } })
  }

  /** Creates it unless it exists, and says whether it did. Only creating needs a server admin. */
  async ensure(options?: CreateOptions): Promise<boolean> {
    return !(await this.exists()) && succeeds(this.create(options), 412)
  }

  /** Deletes the database and all that it holds. */
  async destroy(): Promise<void> {
    await this.request('', { method: 'DELETE' })
  }

  /** Starts to compact the database, or the views of one design document. */
  async compact(design?: string): Promise<void> {
    const views = design === undefined ? '' : designPath(design).slice('_design'.length)
    await this.request(`_compact${views}`, { body: {} })
  }

  /** `undefined` when the document is absent or deleted. */
  get<D = T>(id: string, options: GetOptions = {}): Promise<ReadDoc<D> | undefined> {
    return get(this.#place, id, options) as Promise<ReadDoc<D> | undefined>
  }

  /** Without an `_id`, the server makes one. A stale or missing `_rev` gives a `conflict`. */
  put<D = T>(doc: DocInput<NoInfer<D>>, options: Abortable = {}): Promise<Saved> {
    return put(this.#place, doc as DocInput, options)
  }

  /** Runs a recipe on the current revision, and starts over on a conflict. No change, no write. */
  update<D = T>(
    id: string,
    recipe: Change<Doc<NoInfer<D>>>,
    options: UpdateOptions<NoInfer<D>> = {},
  ): Promise<Saved> {
    return update(this.#place, id, recipe as Change<AnyDoc>, options as UpdateOptions<AnyDoc>)
  }

  /** Deletes the revision `rev`, or whichever is current. */
  remove(id: string, options: AtRevision = {}): Promise<Saved> {
    return remove(this.#place, id, options)
  }

  /** Copies a document with its attachments. */
  copy(from: string, to: string, options: CopyOptions = {}): Promise<Saved> {
    return copy(this.#place, from, to, options)
  }

  /** The current revision and its ancestors, newest first. */
  revisions(id: string, options: Abortable = {}): Promise<RevisionInfo[]> {
    return revisions(this.#place, id, options)
  }

  /** The end of every branch, deleted ones too. */
  leaves(id: string, options: Pick<GetOptions, 'revs' | 'signal'> = {}): Promise<ReadDoc<T>[]> {
    return leaves(this.#place, id, options) as Promise<ReadDoc<T>[]>
  }

  /** One write of many documents. Each succeeds or fails alone: look for `error` in the results. */
  bulkDocs(
    docs: readonly (DocInput<T> | Deletion)[],
    options: Abortable & { readonly new_edits?: boolean } = {},
  ): Promise<BulkResult[]> {
    return bulkDocs(this.#place, docs, options)
  }

  /** Documents or revisions in the order asked for, with `undefined` for each that is absent. */
  bulkGet(
    wanted: readonly Wanted[],
    options: Omit<GetOptions, 'rev'> = {},
  ): Promise<(ReadDoc<T> | undefined)[]> {
    return bulkGet(this.#place, wanted, options) as Promise<(ReadDoc<T> | undefined)[]>
  }

  /** A response whose `body` streams, or `undefined` when there is no such attachment. */
  getAttachment(
    id: string,
    name: string,
    options: DownloadOptions = {},
  ): Promise<Response | undefined> {
    return getAttachment(this.#place, id, name, options)
  }

  /** Adds or replaces an attachment, and creates the document if need be. */
  putAttachment(
    id: string,
    name: string,
    content: Content,
    options: UploadOptions = {},
  ): Promise<Saved> {
    return putAttachment(this.#place, id, name, content, options)
  }

  removeAttachment(id: string, name: string, options: AtRevision = {}): Promise<Saved> {
    return removeAttachment(this.#place, id, name, options)
  }

  /** The latest change of each document, oldest first. */
  changes(options: ChangesOptions<T> = {}): Listing<ChangeRow<T>, ChangesNotes> {
    const listing = new Listing(() => changePages(this.#place, options as ChangesOptions))
    return listing as Listing<ChangeRow<T>, ChangesNotes>
  }

  /** Creates a Mango index, unless an equal one exists. */
  createIndex({
    fields,
    partial_filter_selector,
    ...rest
  }: IndexOptions): Promise<{ result: 'created' | 'exists'; id: string; name: string }> {
    return this.request('_index', { body: { ...rest, index: { fields, partial_filter_selector } } })
  }

  async indexes(): Promise<IndexInfo[]> {
    return (await this.request<{ indexes: IndexInfo[] }>('_index')).indexes
  }

  async removeIndex(ddoc: string, name: string): Promise<void> {
    const design = encodeURIComponent(decodeURIComponent(designPath(ddoc)))
    await this.request(`_index/${design}/json/${segment(name, 'index')}`, { method: 'DELETE' })
  }

  /** The documents whose ids start with `name:`, in a database created as `partitioned`. */
  partition(name: string): Partition<T> {
    const { link } = this.#place
    const url = `${this.url}/_partition/${segment(name, 'partition')}`
    return Object.assign(new Queries<T>({ link, url }), {
      info: () => link.json<DatabaseInfo>(url),
    })
  }

  /** Calls an update handler. The header `x-couch-update-newrev` names the revision that it made. */
  callUpdate(name: FunctionName, id?: string, options: UpdateCallOptions = {}): Promise<Response> {
    return callUpdate(this.#place, name, id, options)
  }

  callShow(name: FunctionName, id?: string, options: CallOptions = {}): Promise<Response> {
    return callShow(this.#place, name, id, options)
  }

  /** Calls a list over a view of any design document. Both are named as `'design/name'`. */
  callList(name: FunctionName, view: FunctionName, options: ListOptions = {}): Promise<Response> {
    return callList(this.#place, name, view, options)
  }
}

/** False when the server itself, and no proxy, answers with this status. */
async function succeeds(work: Promise<unknown>, status: number): Promise<boolean> {
  try {
    await work
    return true
  } catch (thrown) {
    if (thrown instanceof HttpError && thrown.status === status && thrown.error) return false
    throw thrown
  }
}
