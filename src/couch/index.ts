export type { AnyDoc, Doc } from '../model/document.js'
export type { Saved } from '../model/edit.js'
export { type ErrorCode, PouchlineError, ValidationError } from '../model/errors.js'
export type { Login } from './address.js'
export type { DownloadOptions, UploadOptions } from './client/attachments.js'
export type { ChangeRow, ChangesNotes, ChangesOptions, Sequence } from './client/changes.js'
export {
  type ActiveTask,
  type CouchClient,
  createClient,
  type Membership,
  type ServerInfo,
} from './client/client.js'
export type { Config } from './client/config.js'
export type { CouchDatabase, CreateOptions, DatabaseInfo, Partition } from './client/database.js'
export type * from './client/document-types.js'
export type { CopyOptions } from './client/documents.js'
export type { CallOptions, ListOptions, UpdateCallOptions } from './client/functions.js'
export type { Abortable, ClientOptions, CouchAuth, RequestOptions } from './client/link.js'
export type { Listing, Page, Paging } from './client/listing.js'
export type { FunctionName, Query } from './client/paths.js'
export type * from './client/query-types.js'
export type { Change, RetryOptions } from './client/recipe.js'
export type { RemoteState, RemoteStore } from './client/remote-store.js'
export type * from './client/replications.js'
export type * from './client/security.js'
export type { Content } from './client/streams.js'
export type * from './client/users.js'
export { HttpError } from './http-error.js'
export type { Fetch } from './http.js'
export type { UserContext } from './session.js'
