import type {
  Collection,
  CollectionName,
  DefinitionsFor,
  DocumentOf,
  InputOf,
} from '../collections/types.js'
import type { HistoryItem } from '../conflicts/history.js'
import type { OpenConflict } from '../conflicts/inbox.js'
import type { Rejection } from '../edits/rejections.js'
import type { UndoState } from '../edits/undo.js'
import type { AnyDoc, Doc, DocMeta } from '../model/document.js'
import type { Edit, Recipe, Saved } from '../model/edit.js'
import type { ImportResult } from '../storage/import-pouch.js'
import type { StorageUsage } from '../storage/usage.js'
import type { ItemsState } from '../stores/items-store.js'
import type { Store } from '../stores/store.js'
import type { Stores } from '../stores/stores.js'
import type { Auth } from '../sync/auth.js'
import type { Sync } from '../sync/sync-control.js'

/** A document as the app writes it: `_id` and `_rev` are optional, even where `T` has them. */
export type NewDoc<T> = T extends unknown
  ? { [K in keyof T as K extends '_id' | '_rev' ? never : K]: T[K] } & Partial<DocMeta> & {
        readonly _access?: readonly string[]
      }
  : never

/** `db.conflicts`: the conflicts that the strategy left to the app. They last across reloads. */
export interface Conflicts<T = AnyDoc> extends Store<ItemsState<OpenConflict<T>>> {
  /** Ends a conflict with this document, or with `null` to delete it. */
  resolve(id: string, doc: NewDoc<T> | null): Edit
}

/** `db.rejections`: the edits that were refused and rolled back. They last across reloads. */
export interface Rejections<T = AnyDoc> extends Store<ItemsState<Rejection<T>>> {
  /** Makes the edit again, on the document's newest state. */
  retry(key: string): Edit
  /** Gives the edit up for good. */
  discard(key: string): Promise<void>
}

/** A database of documents `T`. An edit shows in every loaded store before its call returns. */
export interface Database<T = AnyDoc, C = DefinitionsFor<T>> extends Stores<T> {
  /** The documents of one `type`, typed by its schema or else by `T`. */
  collection<K extends CollectionName<C, T>>(
    type: K,
  ): Collection<DocumentOf<C, K, T>, InputOf<C, K, T>>
  /** Reads a document once; `undefined` when it is absent. */
  get<D extends T = T>(id: string): Promise<Doc<D> | undefined>
  /** Creates or replaces a document. A stale `_rev` is merged as a conflict, with that as base. */
  put(doc: NewDoc<T>): Edit
  /** Runs an Immer recipe on a document's newest state. */
  update<D extends T = T>(id: string, recipe: Recipe<Doc<NoInfer<D>>>): Edit
  /** Deletes a document, whatever its revisions. */
  remove(id: string): Edit
  /** The edits made inside give one emission, one device transaction and one undo step. */
  batch(edits: () => unknown): Edit<Saved[]>

  putAttachment(id: string, name: string, blob: Blob): Edit
  /**
   * The bytes, fetched from the server if the device lacks them.
   * With the key of a `rejection`, they are those of the version that was refused.
   */
  getAttachment(id: string, name: string, from?: { readonly rejection?: string }): Promise<Blob>
  removeAttachment(id: string, name: string): Edit

  /** The versions of a document that the device knows, newest first. */
  history<D extends T = T>(id: string): Promise<HistoryItem<D>[]>
  /** Makes a version from `history` the newest. */
  revert(id: string, rev: string): Edit
  /** Brings a deleted document back as it last was. */
  restore(id: string): Edit
  /** Reverses this tab's newest edit or batch, and leaves others' later changes in place. */
  undo(): Edit<Saved[]>
  redo(): Edit<Saved[]>
  readonly undoable: Store<UndoState>

  /** The device's own answer, by the gateway's last report. With none yet, it is `true`. */
  can(action: 'read' | 'write', doc: NewDoc<T>): boolean
  readonly sync: Sync
  readonly auth: Auth
  readonly conflicts: Conflicts<T>
  readonly rejections: Rejections<T>

  /** The current user's documents as a PouchDB instance. What it writes reaches the stores. */
  readonly pouch: PouchDB.Database
  /** Copies a PouchDB database of this origin in, with its revisions, and leaves it untouched. */
  importPouch(source: string | PouchDB.Database): Promise<ImportResult>
  /** The space that this origin uses, and whether the browser has promised to keep it. */
  usage(): Promise<StorageUsage>
  /** Saves the edits made so far, stops syncing, and completes the stores. */
  close(): Promise<void>
  /** Closes the database and deletes every user's data from this device, unsent edits too. */
  destroy(): Promise<void>
}
