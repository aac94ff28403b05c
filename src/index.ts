export type {
  CollectionDefinition,
  CollectionDefinitions,
  Migration,
} from './collections/definition.js'
export type { StandardSchema } from './collections/standard-schema.js'
export {
  defineCollection,
  type Collection,
  type CollectionQuery,
  type DefinitionsFor,
  type DocumentOf,
  type FirstState,
  type InputOf,
  type ListOptions,
  type Timestamps,
} from './collections/types.js'
export { SchemaError, type SchemaIssue } from './collections/validate.js'
export type { HistoryItem } from './conflicts/history.js'
export type { OpenConflict } from './conflicts/inbox.js'
export * from './conflicts/strategies/index.js'
export type { Login } from './couch/address.js'
export { HttpError } from './couch/http-error.js'
export type { Fetch } from './couch/http.js'
export { createDatabase } from './database/create-database.js'
export type { Conflicts, Database, NewDoc, Rejections } from './database/database.js'
export type { DatabaseOptions } from './database/options.js'
export type { Rejection } from './edits/rejections.js'
export type { UndoState } from './edits/undo.js'
export type { AnyDoc, AttachmentStub, Doc, DocMeta, DocumentLimits } from './model/document.js'
export type { Edit, Recipe, Saved } from './model/edit.js'
export {
  PouchlineError,
  RejectedError,
  StorageError,
  ValidationError,
  type ErrorCode,
} from './model/errors.js'
export type { SyncFilter } from './model/pull-protocol.js'
export type { Runtime } from './model/runtime.js'
export { memoryStorage, type MemoryStorage } from './storage/memory-disk.js'
export type * from './stores/index.js'
export type { ItemsState } from './stores/items-store.js'
export type { AccountDetails, ProviderOptions, SessionInfo } from './sync/account-calls.js'
export type { Credentials, TokenSource } from './sync/account.js'
export type { Auth, SessionState, SessionUser, SignOutOptions } from './sync/auth.js'
export type { RemoteOptions } from './sync/remote.js'
export type { Progress, SyncState, SyncStatus } from './sync/status.js'
export type { Sync } from './sync/sync-control.js'
