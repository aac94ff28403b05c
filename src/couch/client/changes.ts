import type { AnyDoc } from '../../model/document.js'
import { PouchlineError } from '../../model/errors.js'
import type { Selector } from '../../query/find-types.js'
import {
  ANY_JSON,
  ARRAY,
  BOOLEAN,
  checkParams,
  COUNT,
  invalidQuery,
  OBJECT,
  TEXT,
} from '../../query/input.js'
import type { HttpError } from '../http-error.js'
import type { Place } from './bulk.js'
import type { ReadDoc } from './document-types.js'
import { pause } from './link.js'
import { type Page, pageSizeOf, type Paging } from './listing.js'
import type { Query } from './paths.js'

/** A place in a database's changes. It means something only to the server that gave it. */
export type Sequence = string | number

/** The options of `changes`. Give at most one of `doc_ids`, `selector`, `view` and `filter`. */
export interface ChangesOptions<T = AnyDoc> extends Paging {
  /** A sequence, or `'now'`. */
  readonly since?: Sequence | undefined
  /** Waits for further changes, and reconnects, until the loop is left or `signal` aborts. */
  readonly live?: boolean | undefined
  readonly limit?: number | undefined
  /** Newest first. CouchDB cannot page backwards, so this needs a `limit`. */
  readonly descending?: boolean | undefined
  readonly include_docs?: boolean | undefined
  readonly conflicts?: boolean | undefined
  readonly attachments?: boolean | undefined
  readonly style?: 'main_only' | 'all_docs' | undefined
  readonly doc_ids?: readonly string[] | undefined
  readonly selector?: Selector<T> | undefined
  /** Passes the documents for which this `'design/view'` emits. */
  readonly view?: string | undefined
  /** A stored `'design/filter'`, which finds `params` in `req.query`. */
  readonly filter?: string | undefined
  readonly params?: Query | undefined
}

/** The latest change of one document. */
export interface ChangeRow<T = AnyDoc> {
  readonly id: string
  readonly seq: Sequence
  readonly changes: readonly { readonly rev: string }[]
  readonly deleted?: boolean
  readonly doc?: ReadDoc<T>
}

/** What a page of changes says beside its rows. */
export interface ChangesNotes {
  /** The `since` that goes on after this page. */
  readonly last_seq: Sequence
  readonly pending?: number
}

const EXPECTED = {
  since: ANY_JSON,
  live: BOOLEAN,
  limit: COUNT,
  descending: BOOLEAN,
  include_docs: BOOLEAN,
  conflicts: BOOLEAN,
  attachments: BOOLEAN,
  style: TEXT,
  doc_ids: ARRAY,
  selector: OBJECT,
  view: TEXT,
  filter: TEXT,
  params: OBJECT,
}

const PASSING = ['network', 'timeout', 'server_error', 'rate_limited', 'bad_response']

/** A live feed is a run of long polls: they pass buffering proxies, and a slow loop holds none open. */
export async function* changePages(
  { link, url }: Place,
  { signal, pageSize, ...given }: ChangesOptions,
): AsyncGenerator<Page<ChangeRow> & ChangesNotes, void> {
  const checked: ChangesOptions = Object.fromEntries(checkParams(given, EXPECTED))
  const { live, doc_ids, selector, params, ...rest } = checked
  const filters = [
    doc_ids && '_doc_ids',
    selector && '_selector',
    rest.view && '_view',
    rest.filter,
  ]
  const [filter, another] = filters.filter(Boolean)
  if (another) throw invalidQuery('Give only one of `doc_ids`, `selector`, `view` and `filter`.')
  let { since, limit: left = Infinity } = rest
  if (rest.descending && (live || left === Infinity)) {
    throw invalidQuery('Descending changes need a `limit`, and cannot be `live`.')
  }
  const size = rest.descending ? left : pageSizeOf({ pageSize })
  const body = (doc_ids ?? selector) && { doc_ids, selector }
  const heartbeat = Math.ceil(Math.min(10_000, link.timeout / 3))
  // The first request does not wait: it turns `now` into a sequence, and shows a wrong URL at once.
  let waiting: Query | undefined
  for (let failures = 0; left > 0;) {
    const limit = Math.min(size, left)
    let answer: ChangesNotes & { results: ChangeRow[] }
    try {
      answer = await link.json<typeof answer>(
        `${url}/_changes`,
        { query: { ...params, ...rest, ...waiting, filter, since, limit }, body, signal },
        ({ results, last_seq }) => Array.isArray(results) && last_seq !== undefined,
      )
    } catch (thrown) {
      if (!waiting || !(thrown instanceof PouchlineError && PASSING.includes(thrown.code)))
        throw thrown
      const backoff = Math.min(30_000, 250 * 2 ** failures++) * (1 - Math.random() / 2)
      await pause((thrown as HttpError).retryAfter ?? backoff, signal)
      continue
    }
    const { results: rows, ...notes } = answer
    failures = 0
    since = notes.last_seq
    left = rows.length < limit && !live ? 0 : left - rows.length
    if (live) waiting = { feed: 'longpoll', heartbeat }
    yield { ...notes, rows }
  }
}
