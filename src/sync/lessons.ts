import { PAGE_SIZE } from './transport.js'

export const MAX_ITEMS = 1000

/** What the channel has learnt about the requests that get through. It outlasts connections. */
export interface Lessons {
  /** The most documents in one page of a pull. */
  page: number
  /** The most documents and bytes in one push. */
  items: number
  bytes: number
  /** How often in a row each document failed when it was pushed alone. The latest comes last. */
  readonly failures: Map<string, number>
}

export function noLessons(): Lessons {
  return { page: PAGE_SIZE, items: MAX_ITEMS, bytes: 4_000_000, failures: new Map() }
}

/** The size to try after one that got through. */
export function grown(size: number, most: number): number {
  return Math.min(most, Math.ceil(size * 1.5))
}
