import { randomBytes } from 'node:crypto'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { ValidationError } from '../../../model/errors.js'
import { ownValue } from '../../../model/json.js'
import { revOf } from '../../../model/revision-tree.js'
import type { Rules } from '../../../rules/rules.js'
import { ACCOUNTS } from '../../accounts/account-store.js'
import { CREATED_DATABASES } from '../../catalog.js'
import { fingerprint, reindexing } from '../../documents/reindex.js'
import { DEFAULT_GATEWAY_LIMITS, type DatabaseConfig, type GatewayConfig } from '../../options.js'
import {
  EVERYTHING,
  type Backend,
  type DocumentStore,
  type DocWrite,
  type Indexing,
  type StoredDoc,
} from '../backend.js'
import { FILE_NAME, openSqliteFile, type SqliteFile } from '../sqlite-file.js'
import { sqliteStore } from '../sqlite-store.js'
import { knows } from './absorb.js'
import { unavailable } from './server.js'

const BATCH = { limit: 500, bytes: 8_000_000 }

type RecordRow = [rowid: number, space: string, key: string, value: string, expires: number | null]

/** What a move copied, and a line for each thing that it did not. */
export interface Moved {
  accounts: number
  readonly documents: Map<string, number>
  readonly problems: string[]
}

/** Cursors name places in the old log, so their scopes stay behind. */
async function moveRecords(file: SqliteFile, { records }: Backend, moved: Moved): Promise<void> {
  const page = file.statement<RecordRow>(
    `SELECT rowid, space, key, value, expires FROM records
     WHERE rowid > ? AND space NOT LIKE 'db:%:scopes' ORDER BY rowid LIMIT ${BATCH.limit}`,
  )
  const copy = async ([, space, key, value, expires]: RecordRow): Promise<void> => {
    const copied = await records.swap(space, key, undefined, value, expires ?? undefined)
    if (space !== ACCOUNTS) return
    const revIn = (text = '{}'): unknown => (JSON.parse(text) as { _rev?: string })._rev
    if (copied || revIn(await records.get(space, key)) === revIn(value)) moved.accounts++
    else moved.problems.push(`CouchDB has another account named "${key}", which stays.`)
  }
  for (let after: number | undefined = 0; after !== undefined;) {
    const rows: RecordRow[] = await file.read(() => page.raw().all(after))
    await Promise.all(rows.map(copy))
    after = rows.at(-1)?.[0]
  }
}

async function writeOf(
  from: DocumentStore,
  doc: StoredDoc,
  { rules }: Indexing,
): Promise<DocWrite> {
  const [bodies, blobs] = [new Map<string, string>(), new Map<string, Uint8Array>()]
  for (const { rev } of doc.kept) {
    const json = await from.keptBody(doc.id, rev)
    if (json !== undefined) bodies.set(rev, json)
  }
  for (const [digest, length] of doc.leaves.flatMap((leaf) => Object.entries(leaf.digests ?? {}))) {
    const pieces = await from.blob(doc.id, digest, 0, length)
    if (pieces) blobs.set(digest, new Uint8Array(await buffer(pieces)))
  }
  return { previous: undefined, next: reindexing(rules, doc)?.next ?? doc, bodies, blobs }
}

/** Gives the number of documents that CouchDB has afterwards. */
async function moveDocuments(
  from: DocumentStore,
  to: DocumentStore,
  indexing: Indexing,
  complain: (id: string, reason: string) => void,
): Promise<number> {
  const upTo = await from.head()
  let count = 0
  for (let position = 0; position < upTo;) {
    const rows = await from.readLog({ after: new Map([[EVERYTHING, position]]), upTo, ...BATCH })
    const present = await to.get(rows.map(({ doc }) => doc.id))
    const writes: DocWrite[] = []
    let [reached, bytes] = [upTo, 0]
    for (const { seq, doc } of rows) {
      if (bytes > BATCH.bytes) break
      reached = seq
      const there = present.get(doc.id)
      const missing = doc.leaves.some((leaf) => !knows(there, revOf(leaf))) && !doc.gone
      if (there && missing) complain(doc.id, 'CouchDB has another document of that id.')
      else count++
      if (there) continue
      const write = await writeOf(from, doc, indexing)
      for (const blob of write.blobs.values()) bytes += blob.length
      writes.push(write)
    }
    const committed = writes.length === 0 || (await to.commit(writes))
    if (!committed) throw unavailable('CouchDB was written during the move. Run it again.')
    for (const [id, { reason }] of committed === true ? [] : committed) {
      complain(id, reason)
      count--
    }
    position = reached
  }
  return count
}

/**
 * Copies a data directory into a CouchDB backend: documents with their trees, attachments and
 * former bodies, and accounts with their sessions. What is there stays, so it can be run again.
 */
export async function moveToCouchDB(
  directory: string,
  target: Backend,
  config: GatewayConfig,
): Promise<Moved> {
  if (!existsSync(join(directory, FILE_NAME))) {
    const message = `There is no ${FILE_NAME} in ${directory}. Name the data directory with --data.`
    throw new ValidationError('invalid_option', message, { path: 'data' })
  }
  const moved: Moved = { accounts: 0, documents: new Map(), problems: [] }
  const keptRevisions = config.limits?.keptRevisions ?? DEFAULT_GATEWAY_LIMITS.keptRevisions
  const file = await openSqliteFile(directory)
  try {
    await moveRecords(file, target, moved)
    const databases = file.statement<[number, string]>('SELECT db, name FROM databases').raw()
    for (const [db, name] of await file.read(() => databases.all())) {
      const configured = ownValue(config.databases, name) as DatabaseConfig | undefined
      if (!configured && !(await target.records.get(CREATED_DATABASES, name))) {
        moved.problems.push(
          `The database "${name}" is not in the configuration, so its rules are unknown.`,
        )
        continue
      }
      const rules = configured?.rules as Rules | undefined
      const indexing = { rules, generation: await fingerprint(rules), keptRevisions }
      const to = await target.open(name, () => undefined, indexing)
      await to.beginEpoch(randomBytes(8).toString('hex'))
      const count = await moveDocuments(
        sqliteStore(file, db, () => undefined),
        to,
        indexing,
        (id, reason) =>
          moved.problems.push(`${name}: ${JSON.stringify(id)} was not copied. ${reason}`),
      )
      moved.documents.set(name, count)
    }
    return moved
  } finally {
    file.close()
  }
}
