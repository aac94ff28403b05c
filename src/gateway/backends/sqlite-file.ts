import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type Sqlite from 'better-sqlite3'
import { PouchlineError, StorageError, messageOf } from '../../model/errors.js'

/** Stored in the file. A gateway refuses a file of a newer format. */
const FORMAT_VERSION = 1
export const FILE_NAME = 'pouchline.sqlite'

/** A write-ahead log that one large write made longer is cut back to this. */
const WAL_BYTES = 64_000_000
const PAGES_A_STEP = 2000

const SCHEMA = `
  CREATE TABLE records (
    space TEXT, key TEXT, value TEXT NOT NULL, expires INTEGER, PRIMARY KEY (space, key));
  CREATE INDEX records_by_expiry ON records (expires) WHERE expires IS NOT NULL;
  CREATE TABLE databases (
    db INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE NOT NULL, head INTEGER NOT NULL);
  CREATE TABLE epochs (n INTEGER PRIMARY KEY, db INTEGER, id TEXT, start INTEGER, UNIQUE (db, id));
  CREATE TABLE docs (
    db INTEGER, id TEXT, seq INTEGER, state INTEGER, content TEXT, PRIMARY KEY (db, id));
  CREATE TABLE log (
    db INTEGER, channel TEXT, seq INTEGER, id TEXT, state INTEGER,
    PRIMARY KEY (db, channel, seq)) WITHOUT ROWID;
  CREATE TABLE grants (
    db INTEGER, holder TEXT, id TEXT, channel TEXT, since INTEGER,
    PRIMARY KEY (db, holder, id, channel)) WITHOUT ROWID;
  CREATE TABLE bodies (db INTEGER, id TEXT, rev TEXT, json TEXT, PRIMARY KEY (db, id, rev));
  CREATE TABLE blobs (
    blob INTEGER PRIMARY KEY AUTOINCREMENT, db INTEGER, id TEXT, digest TEXT,
    begun INTEGER DEFAULT (unixepoch()), UNIQUE (db, id, digest));
  CREATE TABLE pieces (blob INTEGER, start INTEGER, bytes BLOB, PRIMARY KEY (blob, start));
  CREATE TRIGGER drop_pieces AFTER DELETE ON blobs
    BEGIN DELETE FROM pieces WHERE blob = old.blob; END;
  PRAGMA user_version = ${FORMAT_VERSION};`

/** The tables that hold rows of each database. */
export const DATABASE_TABLES = ['epochs', 'docs', 'log', 'grants', 'bodies', 'blobs', 'databases']

/** An open file. Each statement is compiled once. */
export interface SqliteFile {
  statement<Row = unknown>(sql: string): Sqlite.Statement<unknown[], Row>
  /** Runs `work` on one snapshot, which takes the file's lock once for all its statements. */
  read<T>(work: () => T): Promise<T>
  /** Runs `work` as one transaction, which is on the disk when this resolves. */
  write<T>(work: () => T): Promise<T>
  /** Gives some free pages back to the file system. True when there are more. */
  shrink(): Promise<boolean>
  close(): void
}

export async function loadDriver(): Promise<typeof Sqlite> {
  try {
    const { default: Driver } = await import('better-sqlite3')
    // The native part loads with the first connection.
    new Driver(':memory:').close()
    return Driver
  } catch (cause) {
    const message = `The gateway stores its data with better-sqlite3, which could not be loaded. Run "npm install better-sqlite3" or, if it is installed, "npm rebuild better-sqlite3"; or set data to ":memory:". (${messageOf(cause).split('\n')[0]})`
    throw new StorageError('storage_unavailable', message, { cause })
  }
}

export function explain(cause: unknown, directory: string): unknown {
  if (cause instanceof PouchlineError) return cause
  const code = cause instanceof Error && 'code' in cause ? String(cause.code) : ''
  if (code === 'SQLITE_FULL' || code === 'ENOSPC') {
    const message = `The disk that holds ${directory} is full. Free some space.`
    return new StorageError('storage_full', message, { cause })
  }
  // SQLite cannot tell a quota or a limit on a file's size from a disk that fails.
  if (code === 'SQLITE_IOERR_WRITE' || code === 'SQLITE_IOERR_SHMSIZE' || code === 'EDQUOT') {
    const message = `The disk that holds ${directory} refused a write. Check its space, quota and health.`
    return new StorageError('storage_full', message, { cause })
  }
  if (code.startsWith('SQLITE_BUSY')) {
    const message = `Another process has locked the data in ${directory}. Try again, or stop it.`
    return new StorageError('storage_unavailable', message, { cause })
  }
  if (code === 'SQLITE_NOTADB' || code.startsWith('SQLITE_CORRUPT')) {
    const message = `${join(directory, FILE_NAME)} is damaged. Restore it from a backup.`
    return new StorageError('storage_damaged', message, { cause })
  }
  const message = `The data in ${directory} could not be used: ${messageOf(cause)}. Check that it is a directory that the gateway may write.`
  return new StorageError('storage_failed', message, { cause })
}

function prepareFile(connection: Sqlite.Database, directory: string): void {
  const version = (): number => Number(connection.pragma('user_version', { simple: true }))
  if (version() > FORMAT_VERSION) {
    const message = `The data in ${directory} has format ${version()}, and this gateway reads up to ${FORMAT_VERSION}. Update Pouchline.`
    throw new StorageError('storage_newer', message)
  }
  if (version() === 0) connection.exec('PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL')
  connection.pragma('journal_mode = WAL')
  connection.pragma('secure_delete = FAST')
  connection.pragma(`journal_size_limit = ${WAL_BYTES}`)
  // In WAL mode anything less may lose acknowledged writes when the power fails.
  connection.pragma('synchronous = FULL')
  // On macOS, a plain sync ends in the drive's cache.
  connection.pragma('fullfsync = ON')
  connection.transaction(() => version() === 0 && connection.exec(SCHEMA)).immediate()
}

export async function openSqliteFile(directory: string): Promise<SqliteFile> {
  const Driver = await loadDriver()
  const attempt = async <T>(work: () => T): Promise<T> => {
    try {
      return work()
    } catch (cause) {
      throw explain(cause, directory)
    }
  }
  const connection = await attempt(() => {
    mkdirSync(directory, { recursive: true, mode: 0o700 })
    return new Driver(join(directory, FILE_NAME))
  })
  await attempt(() => prepareFile(connection, directory)).catch((error: unknown) => {
    connection.close()
    throw error
  })
  const statements = new Map<string, Sqlite.Statement>()
  const transaction = connection.transaction((work: () => unknown) => work())
  return {
    statement<Row>(sql: string): Sqlite.Statement<unknown[], Row> {
      const statement = statements.get(sql) ?? connection.prepare(sql)
      statements.set(sql, statement)
      return statement as Sqlite.Statement<unknown[], Row>
    },
    read: <T>(work: () => T) => attempt(() => transaction.deferred(work) as T),
    write: <T>(work: () => T) => attempt(() => transaction.immediate(work) as T),
    shrink: () =>
      attempt(() => {
        connection.exec(`PRAGMA incremental_vacuum(${PAGES_A_STEP})`)
        if (connection.pragma('freelist_count', { simple: true }) !== 0) return true
        // Waiting for another process's reader, such as a backup, would stop every request.
        const patience = Number(connection.pragma('busy_timeout', { simple: true }))
        connection.pragma('busy_timeout = 0')
        try {
          connection.pragma('wal_checkpoint(TRUNCATE)')
        } finally {
          connection.pragma(`busy_timeout = ${patience}`)
        }
        return false
      }),
    close: () => void connection.close(),
  }
}
