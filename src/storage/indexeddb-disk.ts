import { deleteDB, openDB, unwrap, type IDBPDatabase, type IDBPTransaction } from 'idb'
import { FORMAT, type Disk, type DiskTransaction, type Head } from './disk.js'
import type { Page } from './page.js'
import { deletedError, nameOf, unavailableError } from './storage-errors.js'
import { TabSignals } from './tab-signals.js'

const STORES = ['head', 'pages', 'blobs']

/** What browsers throw when a connection has gone. A new one usually works. */
const LOST: readonly unknown[] = ['InvalidStateError', 'UnknownError', 'AbortError']

type Mode = 'readonly' | 'readwrite'
type Work<R> = (tx: DiskTransaction) => Promise<R>

/** A log in the IndexedDB database `pouchline:<name>`. */
export class IndexedDbDisk extends TabSignals implements Disk {
  readonly key: string
  readonly shared = true
  readonly #wake: () => void
  #connection: Promise<IDBPDatabase> | undefined
  #existed = false

  constructor(name: string, wake: () => void) {
    if (typeof indexedDB === 'undefined') throw unavailableError('it does not exist')
    const key = `pouchline:${name}`
    super(key, wake)
    this.key = key
    this.#wake = wake
  }

  async transact<R>(mode: Mode, work: Work<R>): Promise<R> {
    for (let attempt = 1; ; attempt++) {
      const connection = (this.#connection ??= this.#connect())
      try {
        return await run(await connection, mode, work)
      } catch (thrown) {
        if (!LOST.includes(nameOf(thrown))) throw thrown
        if (this.#connection === connection) this.#disconnect()
        if (attempt === 3) throw this.#existed ? thrown : unavailableError(thrown)
      }
    }
  }

  override close(): void {
    super.close()
    this.#disconnect()
  }

  destroy(): Promise<void> {
    return deleteDB(this.key)
  }

  #disconnect(): void {
    this.#connection?.then((db) => db.close(), ignore)
    this.#connection = undefined
  }

  async #connect(): Promise<IDBPDatabase> {
    let deleted = false
    const lost = (): void => {
      this.#disconnect()
      this.#wake()
    }
    try {
      const db = await openDB(this.key, FORMAT, {
        upgrade: (empty, _from, _to, tx) => {
          // Reconnecting must not bring back a database that someone has deleted.
          deleted = this.#existed
          tx.done.catch(ignore)
          if (deleted) tx.abort()
          else for (const store of STORES) empty.createObjectStore(store)
        },
        blocking: lost,
        terminated: lost,
      })
      this.#existed = true
      return db
    } catch (thrown) {
      this.#connection = undefined
      throw deleted ? deletedError() : thrown
    }
  }
}

async function run<R>(db: IDBPDatabase, mode: Mode, work: Work<R>): Promise<R> {
  const tx = db.transaction(STORES, mode)
  const raw = unwrap(tx) as IDBTransaction
  const ended = tx.done.then(ignore, ignore)
  try {
    const result = await work(transaction(tx, raw))
    if (mode === 'readwrite') await tx.done
    return result
  } catch (thrown) {
    try {
      raw.abort()
    } catch {
      // It has ended by itself, and `raw.error` says why.
    }
    await ended
    throw raw.error ?? thrown
  }
}

/** Writes bypass `idb`, whose promise for each would repeat the failure of the transaction. */
function transaction(
  tx: IDBPTransaction<unknown, string[], Mode>,
  raw: IDBTransaction,
): DiskTransaction {
  const head = (): Promise<Head | undefined> => tx.objectStore('head').get('head')
  return {
    head,
    pages: (after, count): Promise<Page[]> =>
      tx.objectStore('pages').getAll(IDBKeyRange.bound(after + 1, after + count)),
    hasPages: async () => (await tx.objectStore('pages').count()) > 0,
    blob: (digest): Promise<Blob | undefined> => tx.objectStore('blobs').get(digest),
    setHead: (value) => raw.objectStore('head').put(value, 'head'),
    putPage: (position, page) => raw.objectStore('pages').put(page, position),
    dropPages: (upTo) => raw.objectStore('pages').delete(IDBKeyRange.upperBound(upTo)),
    setBlob(digest, blob) {
      if (blob) raw.objectStore('blobs').put(blob, digest)
      else raw.objectStore('blobs').delete(digest)
    },
    pause: head,
  }
}

function ignore(): void {}
