import type { Doc } from './document.js'
import type { JsonObject } from './json.js'
import type { Ancestry } from './revision-tree.js'

/**
 * What the gateway adds to the CouchDB protocol. It is announced at `GET /` as
 * `pouchline: { protocol }`, and lives under `/{db}/_pouchline/`, where no stock replicator looks.
 */
export const PROTOCOL_VERSION = 1

/** Narrows what a device pulls, within what its user may read. */
export interface SyncFilter {
  /** Only documents in one of these channels. */
  readonly channels?: readonly string[]
  /** Only documents that match this Mango selector. */
  readonly selector?: JsonObject
  /** Only these documents. */
  readonly docIds?: readonly string[]
  /** Only documents that pass the stored filter function `'design/name'`. */
  readonly filter?: string
  /** The query parameters of `filter`. */
  readonly params?: Readonly<Record<string, string | number | boolean>>
}

/** A revision on the wire. `_revisions` may be left out of a first revision. */
export type WireDoc = Doc & { readonly _revisions?: Ancestry }

/** Every leaf of one document, deleted ones too, winner first. A single leaf travels bare. */
export type WireLeaves = WireDoc | readonly WireDoc[]

/** The user as the gateway sees them in one database. */
export interface AccessReport {
  readonly name: string | null
  readonly roles: readonly string[]
  /** Every channel the user holds, whatever the filter. */
  readonly channels: readonly string[]
  readonly admin: boolean
}

/** The body of `POST /{db}/_pouchline/changes`. */
export interface PullRequest {
  /**
   * `normal` answers one page. `longpoll` waits for a page with news, or for `timeout`.
   * `continuous` sends one page a line, the first at once, and an empty line each `heartbeat`.
   */
  readonly feed: 'normal' | 'longpoll' | 'continuous'
  readonly cursor?: string
  readonly filter?: SyncFilter
  /** The most documents in one page. The gateway also bounds a page's bytes. */
  readonly limit?: number
  readonly heartbeat?: number
  readonly timeout?: number
}

/** Why a document must leave the device. */
export type EvictionReason = 'forbidden' | 'filtered'

export interface Eviction {
  readonly id: string
  readonly reason: EvictionReason
}

/** One step of a pull. A document is in `docs` or in `evict`, never in both. */
export interface PullPage {
  readonly docs: readonly WireLeaves[]
  /** Documents that changed, and thereby left the user's channels or the filter. */
  readonly evict: readonly Eviction[]
  /** Opaque. It names the user, the channels and the filter that it was made for. */
  readonly cursor: string
  /** An estimate of the documents still to come. Zero exactly when the device has caught up. */
  readonly pending: number
  /** In the first page of each answer, and whenever it changes. */
  readonly access?: AccessReport
  /** A channel was lost, or the filter or the rules changed: audit every document held. */
  readonly recheck?: true
  /** The cursor is from a history that the server no longer has. The pull has started over. */
  readonly reset?: true
}

/** The body of `POST /{db}/_pouchline/audit`: which of these may the device keep? */
export interface AuditRequest {
  /** Documents are judged by this cursor's channels and filter, so that audit and pull agree. */
  readonly cursor: string
  /** Pairs of an id and the leaf revisions that the device believes the server to have. */
  readonly docs: readonly (readonly [id: string, revs: readonly string[]])[]
}

export interface AuditAnswer {
  /** Only documents of which the server has every revision named. */
  readonly evict: readonly Eviction[]
  /**
   * Documents of which the server lacks a revision named. This does not depend on access, so a
   * guess at a forbidden document is answered like one at a document that does not exist.
   */
  readonly missing: readonly string[]
  /** Purged revisions of documents that the device may keep. It drops them. */
  readonly purged?: AuditRequest['docs']
}

/** The revisions of one document in a push. They are accepted or refused together. */
export interface PushItem {
  /**
   * Attachments come as stubs when the stored document has their digest. Others are inline or, in
   * a `multipart/related` request, marked `follows` with one part each, in order.
   */
  readonly revisions: readonly WireDoc[]
  /**
   * Without this, each new revision must extend a leaf of the stored document, or the document
   * must not exist. With it, a revision may start a branch, as in any replication.
   */
  readonly branch?: true
}

/** The body of `POST /{db}/_pouchline/push`. Items are judged in order. */
export interface PushRequest {
  readonly items: readonly PushItem[]
}

/** Why one item was not stored. */
export interface PushRefusal {
  /** The item's position in the request. */
  readonly index: number
  readonly error: 'conflict' | 'forbidden' | 'too_large' | 'invalid' | 'missing_stub'
  readonly reason: string
  /** With `conflict`: what the server has. A user who may not read that gets `forbidden`. */
  readonly leaves?: WireLeaves
}

/** Items that are not listed were stored, or were there already. */
export interface PushAnswer {
  readonly refused: readonly PushRefusal[]
}
