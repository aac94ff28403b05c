import type { DocWrite } from './backend.js'
import { droppedBy, entriesOf, grantsOnlyIn, place, stateOf } from './channel-log.js'
import { storeBlobs } from './sqlite-blobs.js'
import type { SqliteFile } from './sqlite-file.js'
import { encodeRow } from './sqlite-row.js'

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

/** Runs inside a transaction. The writes get the sequences after `head`. */
export function storeDocs(
  file: SqliteFile,
  db: number,
  writes: readonly DocWrite[],
  head: number,
): void {
  const { statement } = file
  const dropEntry = statement('DELETE FROM log WHERE db = ? AND channel = ? AND seq = ?')
  const addEntry = statement('INSERT OR REPLACE INTO log VALUES (?, ?, ?, ?, ?)')
  const dropGrant = statement(
    'DELETE FROM grants WHERE db = ? AND holder = ? AND id = ? AND channel = ?',
  )
  const addGrant = statement('INSERT OR REPLACE INTO grants VALUES (?, ?, ?, ?, ?)')
  const addBody = statement('INSERT OR REPLACE INTO bodies VALUES (?, ?, ?, ?)')
  const addDoc = statement('INSERT OR REPLACE INTO docs VALUES (?, ?, ?, ?, ?)')
  writes.forEach((write, index) => {
    const doc = place(write, head + index + 1)
    const { id } = doc
    for (const { channel, seq } of entriesOf(write.previous)) dropEntry.run(db, channel, seq)
    for (const { channel, seq, state } of entriesOf(doc)) addEntry.run(db, channel, seq, id, state)
    const before = write.previous?.grants ?? []
    for (const { holder, channel } of grantsOnlyIn(before, doc.grants)) {
      dropGrant.run(db, holder, id, channel)
    }
    for (const { holder, channel, since } of grantsOnlyIn(doc.grants, before)) {
      addGrant.run(db, holder, id, channel, since)
    }
    dropUnused(file, db, write)
    for (const [rev, json] of write.bodies) addBody.run(db, id, rev, json)
    storeBlobs(file, db, write)
    addDoc.run(db, id, doc.seq, stateOf(doc), encodeRow(doc))
  })
}
