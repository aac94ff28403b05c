import { PouchlineError } from '../../model/errors.js'
import { joinBytes } from '../bytes.js'
import type { DocWrite, Upload } from './backend.js'
import type { SqliteFile } from './sqlite-file.js'

/** The driver reads a value whole, so an attachment is stored as many. */
const PIECE = 256 * 1024
/** An upload is written, and synced, each time it has this much. */
const BATCH = 8 * PIECE
const DAY_SECONDS = 86_400

function addPieces(file: SqliteFile, blob: number, start: number, bytes: Uint8Array): void {
  const insert = file.statement('INSERT INTO pieces VALUES (?, ?, ?)')
  for (let at = 0; at < bytes.length; at += PIECE) {
    insert.run(blob, start + at, bytes.subarray(at, at + PIECE))
  }
}

function addBlob(file: SqliteFile, db: number, id: string | null, digest: string | null): number {
  const insert = file.statement('INSERT INTO blobs (db, id, digest) VALUES (?, ?, ?)')
  return Number(insert.run(db, id, digest).lastInsertRowid)
}

/** Runs inside the transaction of a commit. */
export function storeBlobs(file: SqliteFile, db: number, write: DocWrite): void {
  const { id } = write.next
  for (const [digest, bytes] of write.blobs)
    addPieces(file, addBlob(file, db, id, digest), 0, bytes)
  for (const [digest, { handle }] of write.uploads ?? []) {
    const take = file.statement('UPDATE blobs SET id = ?, digest = ? WHERE blob = ? AND id IS NULL')
    if (take.run(id, digest, handle).changes === 0) {
      throw new PouchlineError('not_found', 'The upload took too long. Send it again.')
    }
  }
}

/** Until a commit takes it, an upload is a blob without an id. */
export async function upload(
  file: SqliteFile,
  db: number,
  pieces: AsyncIterable<Uint8Array>,
): Promise<Upload> {
  const handle = await file.write(() => addBlob(file, db, null, null))
  const remove = file.statement('DELETE FROM blobs WHERE blob = ? AND id IS NULL')
  const discard = (): Promise<void> => file.write(() => void remove.run(handle))
  const waiting: Uint8Array[] = []
  let [stored, received] = [0, 0]
  const flush = async (): Promise<void> => {
    await file.write(() => addPieces(file, handle, stored, joinBytes(waiting.splice(0))))
    stored = received
  }
  try {
    for await (const piece of pieces) {
      waiting.push(piece)
      received += piece.length
      if (received - stored >= BATCH) await flush()
    }
    await flush()
  } catch (error) {
    // The first failure names the cause, and the sweep takes what is left here.
    await discard().catch(() => undefined)
    throw error
  }
  return { handle, discard }
}

/** Those that a crash left behind. A younger one may belong to another process on this file. */
export function dropAbandonedUploads({ statement }: SqliteFile): void {
  statement(
    'DELETE FROM blobs WHERE db IN (SELECT db FROM databases) AND id IS NULL AND begun < unixepoch() - ?',
  ).run(DAY_SECONDS)
}

export async function readBlob(
  { statement, read }: SqliteFile,
  key: readonly [db: number, id: string, digest: string],
  start: number,
  end: number,
): Promise<AsyncIterable<Uint8Array> | undefined> {
  const find = statement<number>('SELECT blob FROM blobs WHERE db = ? AND id = ? AND digest = ?')
  const blob = await read(() => find.pluck().get(...key))
  if (blob === undefined) return undefined
  const holding = statement<{ start: number; bytes: Uint8Array }>(
    'SELECT start, bytes FROM pieces WHERE blob = ? AND start <= ? ORDER BY start DESC LIMIT 1',
  )
  async function* pieces(): AsyncGenerator<Uint8Array, void> {
    for (let at = start; at < end;) {
      const piece = await read(() => holding.get(blob, at))
      const bytes = piece?.bytes.subarray(at - piece.start, end - piece.start)
      if (!bytes?.length) {
        throw new PouchlineError('not_found', 'The attachment was removed while it was being read.')
      }
      yield bytes
      at += bytes.length
    }
  }
  return pieces()
}
