import { leavesOf, type Entry } from '../entry.js'
import type { Replica } from '../replica.js'
import type { IncludeOptions } from './all-docs.js'
import { inlineAttachments, type PouchDoc } from './attachments.js'
import { catalogOf } from './catalog.js'
import { PouchError } from './pouch-errors.js'
import { winnerOf } from './revisions.js'

interface Change {
  readonly id: string
  readonly changes: { rev: string }[]
  readonly deleted?: true
  readonly doc?: PouchDoc
  readonly seq: number
}

export interface ChangesOptions extends IncludeOptions {
  readonly since?: number | string
  readonly limit?: number
  readonly descending?: boolean
  readonly continuous?: boolean
  readonly style?: string
  readonly doc_ids?: readonly string[]
  readonly filter?: unknown
  readonly query_params?: unknown
  readonly return_docs?: boolean
  readonly onChange: (change: Change) => void
  readonly complete: (error: unknown, answer?: object) => void
}

/** Serves one `changes` call until it is complete, or `signal` ends it. */
export async function followChanges(
  replica: Replica,
  options: ChangesOptions,
  signal: AbortSignal,
): Promise<void> {
  await replica.refresh()
  const catalog = catalogOf(replica)
  const { continuous } = options
  const descending = !continuous && !!options.descending
  const ids = options.doc_ids && new Set(options.doc_ids)
  const results: Change[] = []
  let left = !continuous && options.limit && options.limit > 0 ? options.limit : Infinity
  let lastSeq = Number(options.since) || 0
  let cursor = descending ? Infinity : lastSeq
  while (!signal.aborted) {
    const entry = left > 0 ? catalog.next(cursor, descending) : undefined
    if (!entry && !continuous) return options.complete(null, { results, last_seq: lastSeq })
    if (!entry) {
      await nextCommit(replica, signal)
      continue
    }
    cursor = lastSeq = entry.seq
    if ((ids && !ids.has(entry.id)) || !passes(entry, options)) continue
    const change = changeOf(entry, options)
    if (options.attachments) await inlineAttachments(replica, change.doc, options.binary)
    left--
    if (options.return_docs && !continuous) results.push(change)
    options.onChange(change)
  }
}

function nextCommit(replica: Replica, signal: AbortSignal): Promise<void> {
  let stop: (() => void) | undefined
  return new Promise<void>((resolve, reject) => {
    const wake = (): void => resolve()
    const unsubscribe = replica.subscribe(wake, reject)
    signal.addEventListener('abort', wake)
    stop = () => {
      unsubscribe()
      signal.removeEventListener('abort', wake)
    }
  }).finally(() => stop?.())
}

function passes(entry: Entry, { filter, conflicts, query_params }: ChangesOptions): boolean {
  if (typeof filter !== 'function') return true
  try {
    return Boolean(filter(winnerOf(entry, conflicts), { query: query_params }))
  } catch (thrown) {
    throw new PouchError('badRequest', `Filter function threw: ${String(thrown)}`)
  }
}

function changeOf(entry: Entry, options: ChangesOptions): Change {
  const leaves = leavesOf(entry)
  const listed = options.style === 'all_docs' ? leaves : leaves.slice(0, 1)
  return {
    id: entry.id,
    changes: listed.map((leaf) => ({ rev: leaf.body._rev })),
    ...(options.include_docs && { doc: winnerOf(entry, options.conflicts) }),
    ...(leaves[0]?.deleted && { deleted: true }),
    seq: entry.seq,
  }
}
