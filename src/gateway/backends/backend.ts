import type { Ancestry, Branch } from '../../model/revision-tree.js'
import type { Grant } from '../../rules/channels.js'
import type { Rules } from '../../rules/rules.js'

/** The channel that holds every document. Admins read it, and no document can grant it. */
export const EVERYTHING = '\u0001everything'

/** The length of each attachment of a revision, by digest. */
export type Digests = Readonly<Record<string, number>>

/** A leaf revision. Its body stays JSON text, so that answers splice it in without parsing. */
export interface Leaf extends Branch {
  readonly json: string
  /** Who may read this body. A tombstone has the channels of the body that it closed. */
  readonly channels: readonly string[]
  readonly digests?: Digests
}

/** A former leaf whose body is still stored. */
export interface KeptRevision {
  readonly rev: string
  readonly digests?: Digests
}

/** What a write makes of a document. */
export interface DocState {
  readonly id: string
  /** Winner first. */
  readonly leaves: readonly [Leaf, ...Leaf[]]
  /** The channels of the winner or, if that is a tombstone, of the last live body. */
  readonly channels: readonly string[]
  readonly grants: readonly Grant[]
  /** Newest first. */
  readonly kept: readonly KeptRevision[]
  /** The last live body of a deleted document. */
  readonly lastLive?: string
  /** The paths of the leaves that were purged, so that no device takes them for lost. */
  readonly purged?: readonly Ancestry[]
  /** Every leaf was purged. The document is in no channel, and its one leaf is a placeholder. */
  readonly gone?: true
}

/** A grant, with the sequence since which its document has given it without a break. */
export interface DatedGrant extends Grant {
  readonly since: number
}

/** A document with its place in the channel log. */
export interface StoredDoc extends DocState {
  readonly seq: number
  readonly grants: readonly DatedGrant[]
  /** The channels that it was once in, each with the sequence at which it left. */
  readonly left: readonly (readonly [channel: string, seq: number])[]
}

/** Attachment bytes that a store holds, and that no document names yet. */
export interface Upload {
  readonly handle: number
  /** Deletes the bytes, unless a commit has taken them. */
  discard(): Promise<void>
}

/** One document's part of a commit. Bodies and bytes that `next` does not name are dropped. */
export interface DocWrite {
  readonly previous: StoredDoc | undefined
  readonly next: DocState
  /** The bodies that join `next.kept`, by revision. */
  readonly bodies: ReadonlyMap<string, string>
  /** New attachment bytes, by digest. */
  readonly blobs: ReadonlyMap<string, Uint8Array>
  /** New attachment bytes that came through the store's `upload`, by digest. */
  readonly uploads?: ReadonlyMap<string, Upload>
}

/** A read of the channel log. */
export interface LogQuery {
  /** For each channel, the sequence after which to read. */
  readonly after: ReadonlyMap<string, number>
  readonly upTo: number
  readonly limit: number
  /** Reading stops once the bodies reach this length. */
  readonly bytes: number
}

/** A sequence at which a document changed in, or left, some of the channels asked for. */
export interface LogRow {
  readonly seq: number
  readonly channels: readonly string[]
  /** The document as it is now. */
  readonly doc: StoredDoc
}

/** Bounds on ids, in the order of their UTF-8 bytes. */
export interface IdRange {
  readonly low?: { readonly id: string; readonly inclusive: boolean }
  readonly high?: { readonly id: string; readonly inclusive: boolean }
}

export interface IdQuery extends IdRange {
  readonly descending: boolean
  readonly skip: number
  readonly limit: number
}

/** What a commit touched. */
export interface Touched {
  readonly channels: ReadonlySet<string>
  /** The holders who gained or lost a grant. */
  readonly holders: ReadonlySet<string>
  /** The store cannot tell whom it concerns. */
  readonly everyone?: boolean
}

/** Why a store would not take a write that the rules allow. */
export interface StoreRefusal {
  readonly error: 'forbidden' | 'missing_stub'
  readonly reason: string
}

/** Whether a commit was stored, or the documents that were left out of it, by id. */
export type Committed = boolean | ReadonlyMap<string, StoreRefusal>

/** What a store needs to index the documents that no gateway has judged. */
export interface Indexing {
  readonly rules: Rules | undefined
  /** The fingerprint of `rules`. */
  readonly generation: string
  readonly keptRevisions: number
}

/** The part of a store that other gateways write too. It orders writes, and follows the rules, itself. */
export interface SharedStore {
  /** Resolves when reads show what was written before the call. */
  catchUp(): Promise<void>
  /** The newest epoch that any gateway has begun. */
  epoch(): string
  /** True when the database must be opened again, as after another gateway dropped it. */
  isClosed(): boolean
}

/** Carries wake-ups that no commit causes to every gateway on a backend. */
export interface Relay {
  send(topic: string): void
  listen(hear: (topic: string) => void): void
}

/** The documents and the channel log of one database. */
export interface DocumentStore {
  readonly shared?: SharedStore
  /** The newest sequence. */
  head(): Promise<number>
  /** Marks a start of the gateway, and gives the epoch that new cursors name. */
  beginEpoch(id: string): Promise<string>
  /** The last sequence of an epoch, or `undefined` when this history has no such epoch. */
  endOfEpoch(id: string): Promise<number | undefined>
  get(ids: readonly string[]): Promise<Map<string, StoredDoc>>
  keptBody(id: string, rev: string): Promise<string | undefined>
  /** The bytes of an attachment from `start` to before `end`, in pieces that are read on demand. */
  blob(
    id: string,
    digest: string,
    start: number,
    end: number,
  ): Promise<AsyncIterable<Uint8Array> | undefined>
  /** Stores bytes as they arrive. Without it, an attachment is held in memory until its commit. */
  upload?(pieces: AsyncIterable<Uint8Array>): Promise<Upload>
  /**
   * One short step of dropping former bodies and freeing their room. Gives where the next step
   * starts, or `undefined` after the last. No sequence changes.
   */
  compact(from?: string): Promise<string | undefined>
  /** Stores all durably, in order. Stores none, and gives false, if a `previous` is out of date. */
  commit(writes: readonly DocWrite[]): Promise<Committed>
  grantsTo(holders: readonly string[]): Promise<(DatedGrant & { readonly id: string })[]>
  /** Rows in order of sequence. None means that the query has no more. */
  readLog(query: LogQuery): Promise<LogRow[]>
  /** The entries that a query has yet to read, counted no further than `limit`. */
  countLog(query: Omit<LogQuery, 'bytes'>): Promise<number>
  /** The newest sequence in any of these channels. */
  latest(channels: readonly string[]): Promise<number>
  /** The ids of the live documents in any of these channels. */
  listIds(channels: readonly string[], query: IdQuery): Promise<string[]>
  countIds(channels: readonly string[], range: IdRange, deleted: boolean): Promise<number>
}

/** Small texts outside the log: accounts, sessions, scopes, settings and `_local` documents. */
export interface Records {
  get(space: string, key: string): Promise<string | undefined>
  put(space: string, key: string, value: string, expiresAt?: number): Promise<void>
  /** Writes only if the record still is `expected`. */
  swap(
    space: string,
    key: string,
    expected: string | undefined,
    value: string,
    expiresAt?: number,
  ): Promise<boolean>
  delete(space: string, key: string): Promise<void>
  list(space: string): Promise<[key: string, value: string][]>
  keys(space: string): Promise<string[]>
  /** Deletes every space whose name starts with `prefix`. */
  clear(prefix: string): Promise<void>
  /** Deletes the records that expired before `now`. */
  sweep(now: number): Promise<void>
}

/** Where a gateway keeps everything. A write has reached the disk when its promise resolves. */
export interface Backend {
  readonly records: Records
  readonly relay?: Relay
  /** Opens a database, creating it if needed. `onCommit` hears of each commit once it is readable. */
  open(
    name: string,
    onCommit: (touched: Touched) => void,
    indexing: Indexing,
  ): Promise<DocumentStore>
  drop(name: string): Promise<void>
  close(): Promise<void>
}
