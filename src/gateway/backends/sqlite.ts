import type { Backend, Records } from './backend.js'
import { dropAbandonedUploads } from './sqlite-blobs.js'
import { DATABASE_TABLES, openSqliteFile, type SqliteFile } from './sqlite-file.js'
import { sqliteStore } from './sqlite-store.js'

/** A backend on one SQLite file in `directory`, which is created if needed. */
export async function sqliteBackend(directory: string): Promise<Backend> {
  const file = await openSqliteFile(directory)
  const numberOf = (name: string): number | undefined =>
    file.statement<number>('SELECT db FROM databases WHERE name = ?').pluck().get(name)
  const create = (name: string): number =>
    Number(
      file.statement('INSERT INTO databases (name, head) VALUES (?, 0)').run(name).lastInsertRowid,
    )
  return {
    records: sqliteRecords(file),
    async open(name, onCommit) {
      return sqliteStore(file, await file.write(() => numberOf(name) ?? create(name)), onCommit)
    },
    drop: (name) =>
      file.write(() => {
        const db = numberOf(name) ?? null
        for (const table of DATABASE_TABLES) {
          file.statement(`DELETE FROM ${table} WHERE db = ?`).run(db)
        }
      }),
    close: async () => file.close(),
  }
}

function sqliteRecords(file: SqliteFile): Records {
  const { statement, read, write } = file
  const select = statement<string>('SELECT value FROM records WHERE space = ? AND key = ?').pluck()
  const insert = statement('INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)')
  const remove = statement('DELETE FROM records WHERE space = ? AND key = ?')
  const list = statement<[string, string]>('SELECT key, value FROM records WHERE space = ?').raw()
  const keys = statement<string>('SELECT key FROM records WHERE space = ?').pluck()
  const clear = statement('DELETE FROM records WHERE space >= ? AND space < ?')
  const sweep = statement('DELETE FROM records WHERE expires < ?')
  return {
    get: (space, key) => read(() => select.get(space, key)),
    put: (space, key, value, expiresAt) =>
      write(() => void insert.run(space, key, value, expiresAt ?? null)),
    swap: (space, key, expected, value, expiresAt) =>
      write(() => {
        if (select.get(space, key) !== expected) return false
        insert.run(space, key, value, expiresAt ?? null)
        return true
      }),
    delete: (space, key) => write(() => void remove.run(space, key)),
    list: (space) => read(() => list.all(space)),
    keys: (space) => read(() => keys.all(space)),
    clear: (prefix) => write(() => void clear.run(prefix, `${prefix}\u{10ffff}`)),
    sweep: (now) =>
      write(() => {
        sweep.run(now)
        dropAbandonedUploads(file)
      }),
  }
}
