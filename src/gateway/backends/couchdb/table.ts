import { batched } from './batching.js'
import { Locks } from './locks.js'
import { missedQuorum, unavailable, type Server } from './server.js'

/** A longer text becomes an attachment, which CouchDB's limit on documents does not count. */
const LONGEST_INLINE = 250_000
const PAGE = 1000

/** A document as CouchDB takes and gives it. */
export interface RawDoc {
  readonly _id: string
  readonly _rev?: string
  readonly [field: string]: unknown
}

/** What `_all_docs` says of one id. */
export interface Listed {
  readonly id?: string
  readonly value?: { readonly rev: string; readonly deleted?: boolean }
  readonly doc?: RawDoc | null
  readonly error?: string
}

type Present = Listed & { readonly id: string }

/** What `_bulk_docs` says of one document. */
export interface Saved {
  readonly id: string
  readonly rev?: string
  readonly error?: string
  readonly reason?: string
}

interface Info {
  readonly cluster?: { readonly n: number }
}

/** A stored text. */
export interface Row {
  readonly rev: string
  readonly text: string
}

export function attachmentOf(text: string): object {
  return { content_type: 'application/octet-stream', data: Buffer.from(text).toString('base64') }
}

/** The document that stores `text`, or that deletes the row when there is none. */
export function rawDoc(_id: string, _rev: string | undefined, text: string | undefined): RawDoc {
  if (text === undefined) return { _id, _rev, _deleted: true }
  if (text.length <= LONGEST_INLINE) return { _id, _rev, text }
  return { _id, _rev, _attachments: { text: attachmentOf(JSON.stringify(text)) } }
}

/** An id from parts. None starts another's, and all are plain text whatever the parts hold. */
export function keyOf(...parts: (string | number)[]): string {
  return JSON.stringify(parts)
}

/** One database. In a cluster, a read by id asks a quorum of nodes, and a range asks only one. */
export class Table {
  readonly server: Server
  readonly path: string

  /** The newest revision of an id, with its document. */
  readonly find = batched((ids: readonly string[]) => this.#listed(ids, true))
  /** The same without the document. */
  readonly peek = batched((ids: readonly string[]) => this.#listed(ids, false))
  readonly #save = batched((docs: readonly RawDoc[]) => this.#saveAll(docs))
  readonly #locks: Locks
  #copies: number | undefined

  constructor(server: Server, database: string) {
    this.server = server
    this.path = server.pathOf(database)
    this.#locks = new Locks(server, database)
  }

  /**
   * Gives the new revision, or `undefined` when the document's `_rev` is out of date. In a cluster,
   * a write that loses leaves no branch.
   */
  async swap(doc: RawDoc): Promise<string | undefined> {
    this.#copies ??= (await this.server.json<Info>(this.path)).cluster?.n ?? 1
    if (this.#copies === 1) return this.#revIn(await this.#save(doc))
    return this.#locks.holding(doc._id, async () => {
      // A copy that lags would take a write that is out of date.
      if ((await this.revOf(doc._id)) !== doc._rev) return undefined
      const [saved] = await this.#saveAll([doc])
      return this.#revIn(saved as Saved)
    })
  }

  /** As `swap` without a lock, for where any of the rival writes will do. */
  async offer(doc: RawDoc): Promise<string | undefined> {
    const again = (thrown: unknown): Promise<Saved> =>
      missedQuorum(thrown) ? this.#save(doc) : Promise.reject(thrown)
    return this.#revIn(await this.#save(doc).catch(again))
  }

  async get(id: string): Promise<Row | undefined> {
    const { doc } = await this.find(id)
    return doc ? this.rowOf(doc) : undefined
  }

  async read<T>(id: string): Promise<T | undefined> {
    const row = await this.get(id)
    return row && (JSON.parse(row.text) as T)
  }

  async rowOf({ _id, _rev: rev = '', text }: RawDoc): Promise<Row> {
    return { rev, text: typeof text === 'string' ? text : await this.attached(_id, rev, 'text') }
  }

  /** An attachment that holds JSON. */
  attached<T>(id: string, rev: string, name: string): Promise<T> {
    return this.server.json<T>(`${this.path}/${encodeURIComponent(id)}/${name}?rev=${rev}`)
  }

  /** The revision that a write to this id must name. */
  async revOf(id: string): Promise<string | undefined> {
    const { value } = await this.peek(id)
    return value?.deleted ? undefined : value?.rev
  }

  /** The live documents whose ids start with `prefix`, a page at a time. */
  async *startingWith(prefix: string, docs: boolean): AsyncGenerator<Present[], void> {
    const bound = (id: string): string => encodeURIComponent(JSON.stringify(id))
    for (let start: string | undefined = prefix; start !== undefined;) {
      const range = `startkey=${bound(start)}&endkey=${bound(`${prefix}\u{10ffff}`)}`
      const path: string = `${this.path}/_all_docs?include_docs=${docs}&limit=${PAGE + 1}&${range}`
      const { rows } = await this.server.json<{ rows: Present[] }>(path)
      start = rows[PAGE]?.id
      yield rows.slice(0, PAGE)
    }
  }

  #revIn({ rev, error, reason }: Saved): string | undefined {
    if (!error || error === 'conflict') return error ? undefined : rev
    throw unavailable(`CouchDB refused a write to ${this.path}: ${reason ?? error}.`)
  }

  async #listed(ids: readonly string[], docs: boolean): Promise<Listed[]> {
    const keys = [...new Set(ids)]
    const path = `${this.path}/_all_docs?include_docs=${docs}`
    const { rows } = await this.server.json<{ rows: Listed[] }>(path, { body: { keys } })
    // A row that failed must not pass for one that is absent.
    if (rows.length !== keys.length || rows.some(({ error }) => error && error !== 'not_found')) {
      throw unavailable(`CouchDB could not read all that was asked of ${this.path}. See its log.`)
    }
    const found = new Map(rows.map((row) => [row.id, row]))
    return ids.map((id) => found.get(id) ?? {})
  }

  /** Of writes to one id in one request, only the first is sent: the others have lost to it. */
  async #saveAll(all: readonly RawDoc[]): Promise<Saved[]> {
    const first = new Map([...all].reverse().map((doc) => [doc._id, doc]))
    const body = { docs: [...first.values()] }
    const answers = await this.server.json<Saved[]>(`${this.path}/_bulk_docs`, { body })
    const byId = new Map(answers.map((answer) => [answer.id, answer]))
    return all.map((doc) => {
      const id = doc._id
      if (first.get(id) !== doc) return { id, error: 'conflict' }
      return byId.get(id) ?? { id, error: 'no answer' }
    })
  }
}
