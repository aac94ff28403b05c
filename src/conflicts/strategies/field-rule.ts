import type { Sides } from './sides.js'

/** A value that both sides changed, perhaps in the same way. Neither removed it. */
export interface FieldConflict extends Sides {
  /** False when the documents have no known base, so that an absent `base` says nothing. */
  readonly hasBase: boolean
  /** Merges one item of the value. The rule for `items.count` applies to `count` in each item. */
  mergeItem(item: Sides): unknown
}

/** Merges inside one value for `threeWay`. It returns the new value, or `undefined` for none. */
export type FieldRule = (conflict: FieldConflict) => unknown
