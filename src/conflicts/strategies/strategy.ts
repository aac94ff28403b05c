import type { AnyDoc, Doc } from '../../model/document.js'

/** Return it from a strategy to put the conflict in `db.conflicts`. */
export const ASK: unique symbol = Symbol.for('pouchline.ask')

/** Two versions of one document that were made without seeing each other. All are frozen. */
export interface Conflict<T = AnyDoc> {
  readonly id: string
  /** The version that both started from; `undefined` when there is none or it is unknown. */
  readonly base: Doc<T> | undefined
  /** The later arrival; `null` when it is a delete. */
  readonly mine: Doc<T> | null
  /** The earlier arrival; `null` when it is a delete. */
  readonly theirs: Doc<T> | null
}

/** The merged document, `null` to delete it, or `ASK`. Its `_id` and `_rev` are ignored. */
export type Resolution<T = AnyDoc> = T | null | typeof ASK

/** Decides a conflict. A throw counts as `ASK`. */
export interface Strategy<T = AnyDoc> {
  (conflict: Conflict<T>): Resolution<T> | Promise<Resolution<T>>
  /**
   * Moves a change onto another version where there is no conflict to decide: an undo, a retry, or
   * an edit that follows a refused one. The default is `threeWay()`, which knows no field rules.
   */
  readonly replay?: ReadyStrategy
  /** Adjusts each edit made on this device. `now` is in milliseconds since 1970. */
  stamp?(doc: Doc<T>, previous: Doc<T> | undefined, now: number): Doc<T>
}

/** A synchronous strategy that fits every document type. */
export interface ReadyStrategy<Asks = never> {
  <T>(conflict: Conflict<T>): Doc<T> | null | Asks
  readonly replay?: ReadyStrategy
  stamp?<D extends object>(doc: D, previous: D | undefined, now: number): D
}
