import type { Replica, Transaction } from '../replica.js'
import { allDocs, type AllDocsOptions } from './all-docs.js'
import { readData, type Attachment, type PouchDoc } from './attachments.js'
import { bulkDocs, randomHash } from './bulk-docs.js'
import { catalogOf } from './catalog.js'
import { followChanges, type ChangesOptions } from './changes.js'
import { compact, compacted, purge } from './forgetting.js'
import { getLocal, writeLocal } from './local-docs.js'
import { PouchError } from './pouch-errors.js'
import { findBody, known, revTreeOf, thaw } from './revisions.js'
import { defaultSource, type Hold, type Holder, type Source } from './sources.js'

export { borrowing } from './sources.js'

/** The options of `new PouchDB` that the adapter reads. */
export interface PagedOptions {
  readonly revs_limit?: number
  readonly deterministic_revs?: boolean
  readonly source?: Source
}

type Callback = (error: unknown, result?: unknown) => void

interface Instance extends Holder {
  readonly auto_compaction?: boolean
  once(event: string, listener: () => void): void
  info(): Promise<unknown>
}

/** The note that holds the id by which replications know this database. */
const ID_NOTE = 'pouch:id'

const holds = new WeakMap<object, Promise<Hold>>()

/** A PouchDB plugin. After `PouchDB.plugin(pagedAdapter)`, open with `{ adapter: 'paged' }`. */
export function pagedAdapter(PouchDB: object): void {
  const host = PouchDB as {
    preferredAdapters: string[]
    adapter(name: string, adapter: unknown, preferred: boolean): void
  }
  const adapter = Object.assign(openPaged, { valid: () => true, use_prefix: false })
  host.adapter('paged', adapter, !host.preferredAdapters.includes('paged'))
}

/** The replica under a PouchDB instance, if that uses this adapter. */
export async function replicaUnder(db: object): Promise<Replica | undefined> {
  return (await holds.get(db))?.replica
}

/** Makes a PouchDB instance use the paged adapter. */
export function openPaged(
  this: Instance,
  options: PagedOptions & { name: string },
  done: Callback,
): void {
  const held = (options.source ?? defaultSource())(this, options.name)
  holds.set(this, held)
  const purgeLeaf = async (id: string, rev: string): Promise<object> => {
    await this.info()
    return (await held).replica.write((tx) => purge(tx, id, rev))
  }
  Object.assign(this, {
    _remote: false,
    _purge: (id: string, [rev = '']: string[], callback: Callback) =>
      answer(callback, () => purgeLeaf(id, rev)),
    // PouchDB's own `purge` reads `self`, which Node lacks.
    purge: (id: string, rev: string, callback?: Callback) =>
      callback ? answer(callback, () => purgeLeaf(id, rev)) : purgeLeaf(id, rev),
  })
  answer(done, async () => {
    const hold = await held
    Object.assign(this, readers(hold), writers(this, hold, options), lifecycle(this, hold))
  })
}

/** Calls back outside the promise chain, so that a callback that throws is an uncaught error. */
function answer(callback: Callback, work: () => Promise<unknown>): void {
  work().then(
    (result) => queueMicrotask(() => callback(null, result)),
    (error: unknown) => queueMicrotask(() => callback(error)),
  )
}

function readers({ replica }: Hold): object {
  const read = (callback: Callback, work: () => unknown): void =>
    answer(callback, () => replica.refresh().then(work))
  return {
    _info: (callback: Callback) =>
      read(callback, () => {
        const { docCount, updateSeq } = catalogOf(replica)
        return { doc_count: docCount, update_seq: updateSeq }
      }),
    _get: (id: string, options: { rev?: string; latest?: boolean }, callback: Callback) =>
      read(callback, () => {
        const entry = known(replica.entries.get(id))
        const doc = thaw(findBody(entry, options))
        return { doc, metadata: { id, seq: entry.seq, rev_tree: revTreeOf(entry) } }
      }),
    _getRevisionTree: (id: string, callback: Callback) =>
      read(callback, () => revTreeOf(known(replica.entries.get(id)))),
    _getLocal: (id: string, callback: Callback) => read(callback, () => getLocal(replica, id)),
    _allDocs: (options: AllDocsOptions, callback: Callback) =>
      read(callback, () => allDocs(replica, options)),
    _getAttachment: (
      _id: string,
      _name: string,
      stub: Attachment,
      options: { binary?: boolean },
      callback: Callback,
    ) => answer(callback, () => readData(replica, stub, options.binary)),
  }
}

function writers(db: Instance, { replica, synced }: Hold, options: PagedOptions): object {
  const write = (callback: Callback, plan: (tx: Transaction) => unknown): void =>
    answer(callback, () => replica.write(plan))
  const putLocal = (doc: PouchDoc, callback: Callback): void =>
    write(callback, (tx) => {
      const result = writeLocal(tx, doc)
      if (result instanceof PouchError) throw result
      return result
    })
  const revsLimit = options.revs_limit || replica.retention.revsLimit
  return {
    _bulkDocs: (
      { docs }: { docs: PouchDoc[] },
      call: { new_edits: boolean; was_delete?: boolean },
      callback: Callback,
    ) =>
      answer(callback, () =>
        bulkDocs(replica, docs, {
          newEdits: call.new_edits,
          removes: Boolean(call.was_delete),
          deterministic: options.deterministic_revs !== false,
          retention: { ...replica.retention, revsLimit },
          finish: (entry) => (db.auto_compaction ? compacted(entry, synced) : entry),
        }),
      ),
    _putLocal: putLocal,
    _removeLocal: (doc: PouchDoc, callback: Callback) =>
      putLocal({ ...doc, _deleted: true }, callback),
    _doCompaction: (id: string, _revs: unknown, callback: Callback) =>
      write(callback, (tx) => compact(tx, [id], synced)),
    _id: (callback: Callback) =>
      write(callback, (tx) => {
        if (!tx.getNote(ID_NOTE)) tx.setNote(ID_NOTE, { value: randomHash() })
        return tx.getNote(ID_NOTE)?.value
      }),
  }
}

function lifecycle(db: Instance, hold: Hold): object {
  const feeds = new Set<AbortController>()
  const endFeeds = (): void => feeds.forEach((feed) => feed.abort())
  db.once('destroyed', endFeeds)
  return {
    _changes(options: ChangesOptions): { cancel(): void } {
      const feed = new AbortController()
      if (options.continuous) feeds.add(feed)
      followChanges(hold.replica, options, feed.signal)
        .catch(options.complete)
        .finally(() => feeds.delete(feed))
      return { cancel: () => feed.abort() }
    },
    _close(callback: Callback): void {
      endFeeds()
      answer(callback, () => hold.close())
    },
    _destroy: (_options: unknown, callback: Callback) => answer(callback, () => hold.destroy()),
  }
}
