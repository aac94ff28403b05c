import type { DocWrite } from './backend.js'
import { droppedBy, entriesOf, grantsOnlyIn, place, stateOf } from './channel-log.js'
import { storeBlobs } from './sqlite-blobs.js'
import type { SqliteFile } from './sqlite-file.js'
import { encodeRow } from './sqlite-row.js'

const [ROWS_AT_ONCE, COLUMNS] = [50, 5]

export function dropUnused({ statement }: SqliteFile, db: number, write: DocWrite): void {
  const { id } = write.next
  const { revs, digests } = droppedBy(write)
  for (const rev of revs) {
    statement('DELETE FROM bodies WHERE db = ? AND id = ? AND rev = ?').run(db, id, rev)
  }
  for (const digest of digests) {
    statement('DELETE FROM blobs WHERE db = ? AND id = ? AND digest = ?').run(db, id, digest)
  }
}

/** `values` holds the rows one after another. A call to the driver costs as much as a row does. */
function addRows({ statement }: SqliteFile, table: 'docs' | 'log', values: unknown[]): void {
  let at = 0
  for (const rows of [ROWS_AT_ONCE, 1]) {
    const length = rows * COLUMNS
    if (values.length - at < length) continue
    const slots = new Array<string>(rows).fill('(?, ?, ?, ?, ?)').join()
    const insert = statement(`INSERT OR REPLACE INTO ${table} VALUES ${slots}`)
    for (; at + length <= values.length; at += length) insert.run(...values.slice(at, at + length))
  }
}

/** Runs inside a transaction. The writes, one for each document, get the sequences after `head`. */
export function storeDocs(
  file: SqliteFile,
  db: number,
  writes: readonly DocWrite[],
  head: number,
): void {
  const { statement } = file
  const dropEntry = statement('DELETE FROM log WHERE db = ? AND channel = ? AND seq = ?')
  const dropGrant = statement(
    'DELETE FROM grants WHERE db = ? AND holder = ? AND id = ? AND channel = ?',
  )
  const addGrant = statement('INSERT OR REPLACE INTO grants VALUES (?, ?, ?, ?, ?)')
  const addBody = statement('INSERT OR REPLACE INTO bodies VALUES (?, ?, ?, ?)')
  const entries: unknown[] = []
  const docs: unknown[] = []
  writes.forEach((write, index) => {
    const { previous } = write
    const doc = place(write, head + index + 1)
    const { id } = doc
    const before = previous?.grants ?? []
    if (previous) {
      for (const { channel, seq } of entriesOf(previous)) dropEntry.run(db, channel, seq)
      for (const { holder, channel } of grantsOnlyIn(before, doc.grants)) {
        dropGrant.run(db, holder, id, channel)
      }
      dropUnused(file, db, write)
    }
    for (const { holder, channel, since } of grantsOnlyIn(doc.grants, before)) {
      addGrant.run(db, holder, id, channel, since)
    }
    for (const [rev, json] of write.bodies) addBody.run(db, id, rev, json)
    storeBlobs(file, db, write)
    for (const { channel, seq, state } of entriesOf(doc)) entries.push(db, channel, seq, id, state)
    docs.push(db, id, doc.seq, stateOf(doc), encodeRow(doc))
  })
  addRows(file, 'log', entries)
  addRows(file, 'docs', docs)
}
