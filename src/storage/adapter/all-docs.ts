import { bisect, compareIds } from '../../query/collation.js'
import { leavesOf } from '../entry.js'
import type { Replica } from '../replica.js'
import { inlineAttachments, type PouchDoc } from './attachments.js'
import { catalogOf } from './catalog.js'
import { winnerOf } from './revisions.js'

/** How `allDocs` and `changes` include documents. */
export interface IncludeOptions {
  readonly include_docs?: boolean
  readonly conflicts?: boolean
  readonly attachments?: boolean
  readonly binary?: boolean
}

export interface AllDocsOptions extends IncludeOptions {
  readonly keys?: readonly string[]
  readonly key?: unknown
  readonly startkey?: unknown
  readonly endkey?: unknown
  readonly inclusive_end?: boolean
  readonly descending?: boolean
  readonly skip?: number
  readonly limit?: number
  readonly update_seq?: boolean
}

interface Row {
  readonly key: string
  readonly id?: string
  readonly value?: { rev: string; deleted?: true }
  readonly error?: string
  readonly doc?: PouchDoc | null
}

export async function allDocs(replica: Replica, options: AllDocsOptions): Promise<object> {
  const catalog = catalogOf(replica)
  const ids = options.keys ?? select(catalog.liveIds, options)
  const rows = ids.map((id) => rowOf(replica, id, options))
  const answer = {
    total_rows: catalog.docCount,
    offset: options.skip,
    rows,
    ...(options.update_seq && { update_seq: catalog.updateSeq }),
  }
  if (options.attachments) {
    for (const row of rows) await inlineAttachments(replica, row.doc, options.binary)
  }
  return answer
}

function select(ids: readonly string[], options: AllDocsOptions): readonly string[] {
  const { key, descending, skip = 0 } = options
  const [start, end] = key ? [key, key] : [options.startkey, options.endkey]
  const [lowest, highest] = descending ? [end, start] : [start, end]
  const open = options.inclusive_end === false && !key
  const edge = (bound: unknown, past: boolean): number =>
    bisect(ids, (id) => compareToKey(id, bound) < Number(past))
  const from = lowest ? edge(lowest, open && !!descending) : 0
  const to = highest ? edge(highest, !open || !!descending) : ids.length
  const limit = typeof options.limit === 'number' && options.limit >= 0 ? options.limit : Infinity
  const count = Math.max(0, Math.min(limit, to - from - skip))
  if (count === 0) return []
  if (descending) return ids.slice(to - skip - count, to - skip).reverse()
  return ids.slice(from + skip, from + skip + count)
}

/** Numbers and booleans sort before all ids, and arrays and objects after them. */
function compareToKey(id: string, key: unknown): number {
  if (typeof key === 'string') return Math.sign(compareIds(id, key))
  return typeof key === 'object' ? -1 : 1
}

function rowOf(replica: Replica, id: string, options: IncludeOptions): Row {
  const entry = replica.entries.get(id)
  const winner = entry && leavesOf(entry)[0]
  if (!entry || !winner) return { key: id, error: 'not_found' }
  const rev = winner.body._rev
  if (winner.deleted) return { id, key: id, value: { rev, deleted: true }, doc: null }
  const row = { id, key: id, value: { rev } }
  return options.include_docs ? { ...row, doc: winnerOf(entry, options.conflicts) } : row
}
