import type { AnyDoc, Doc } from '../../model/document.js'
import type { Abortable } from './link.js'
import type { RetryOptions } from './recipe.js'

/** An attachment inside a document: base64 `data`, or a stub for one that is stored. */
export interface InlineAttachment {
  readonly content_type?: string
  readonly data?: string
  readonly stub?: boolean
}

/** A revision's ancestry, newest first. */
export interface Ancestry {
  readonly start: number
  readonly ids: readonly string[]
}

/** A document to write. To replace one, it needs the current `_rev`. */
export type DocInput<T = AnyDoc> = T & {
  readonly _id?: string | undefined
  readonly _rev?: string | undefined
  readonly _deleted?: boolean | undefined
  readonly _attachments?: Readonly<Record<string, InlineAttachment>> | undefined
  readonly _revisions?: Ancestry | undefined
}

/** What deletes a document in a bulk write. */
export interface Deletion {
  readonly _id: string
  readonly _rev: string
  readonly _deleted: true
}

/** A document as read, with what the options asked for. */
export type ReadDoc<T = AnyDoc> = Doc<T> & {
  readonly _conflicts?: readonly string[]
  readonly _revisions?: Ancestry
  readonly _attachments?: Readonly<Record<string, { readonly data?: string }>>
}

/** Names a revision. Without one, a call means the current revision. */
export interface AtRevision extends Abortable {
  readonly rev?: string | undefined
}

/** The options of `get`. They mean what they mean in CouchDB. */
export interface GetOptions extends AtRevision {
  readonly revs?: boolean | undefined
  readonly conflicts?: boolean | undefined
  readonly attachments?: boolean | undefined
}

/** The options of `update`. */
export interface UpdateOptions<T> extends RetryOptions {
  /** What the recipe starts from when there is no such document. */
  readonly create?: T | undefined
}

/** One revision in a document's line, and whether the server still has its body. */
export interface RevisionInfo {
  readonly rev: string
  readonly status: 'available' | 'missing' | 'deleted'
}

/** What became of one document in a bulk write. */
export type BulkResult =
  | { readonly id: string; readonly rev: string; readonly error?: undefined }
  | { readonly id: string; readonly error: string; readonly reason: string }

/** A document to read in bulk. */
export type Wanted = string | { readonly id: string; readonly rev?: string | undefined }
