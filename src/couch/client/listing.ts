import { COUNT, type Expectation, expectValue } from '../../query/input.js'
import type { Abortable } from './link.js'

/** The options of any query that is read in pages. */
export interface Paging extends Abortable {
  /** The rows that one request asks for: 1,000 unless set. */
  readonly pageSize?: number | undefined
}

/** The rows of one request. */
export interface Page<R> {
  readonly rows: R[]
}

const POSITIVE: Expectation = [
  (size): boolean => COUNT[0](size) && size !== 0,
  'a whole number above zero',
]

export function pageSizeOf({ pageSize = 1000 }: Paging): number {
  expectValue(pageSize, 'pageSize', POSITIVE)
  return pageSize
}

/** Rows that are fetched a page at a time, as a loop asks for them. Each loop starts afresh. */
export class Listing<R, Extra = unknown> implements AsyncIterable<R> {
  /** The same rows a request at a time, with what else the server said. A page may be empty. */
  readonly pages: () => AsyncGenerator<Page<R> & Extra, void>

  constructor(pages: () => AsyncGenerator<Page<R> & Extra, void>) {
    this.pages = pages
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<R, void> {
    for await (const { rows } of this.pages()) yield* rows
  }

  /** Every row at once, for results that fit in memory. */
  async toArray(): Promise<R[]> {
    const all: R[] = []
    for await (const { rows } of this.pages()) for (const row of rows) all.push(row)
    return all
  }
}
