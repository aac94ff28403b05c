import type { Doc } from '../../model/document.js'
import { isObject, toJson } from '../../model/json.js'
import { bisect, compareIds } from '../../query/collation.js'
import { isIdField } from '../../query/field-path.js'
import { planFind, type FindPlan } from '../../query/find.js'
import { toBase64 } from '../../storage/base64.js'
import type { IdRange, StoredDoc } from '../backends/backend.js'
import { readBase64, utf8 } from '../bytes.js'
import { parseBody } from '../documents/indexing.js'
import { toLinearPattern } from '../documents/patterns.js'
import { asReadable, eachListed, eachStored } from '../documents/read.js'
import { metadata } from '../documents/render.js'
import { splice, streamed } from '../http/answers.js'
import { parseJson, readObject } from '../http/body.js'
import { jsonArray } from '../http/content.js'
import { HttpError, badRequest } from '../http/errors.js'
import type { DatabaseCall, Routes } from './route.js'

const DEFAULT_LIMIT = 25
const NO_BOOKMARK = 'nil'
/** Options that choose among CouchDB's indexes and replicas, of which the gateway has none. */
const IGNORED = ['use_index', 'allow_fallback', 'r', 'update', 'stable', 'stale', 'execution_stats']

/** Where a document stands in the order of a query. */
type Rank = readonly [key: unknown, id: string]

function parseBookmark(bookmark: unknown, call: DatabaseCall): Rank | undefined {
  if (!bookmark || bookmark === NO_BOOKMARK) return undefined
  const bytes = typeof bookmark === 'string' ? readBase64(bookmark) : undefined
  const rank = bytes && toJson(parseJson(bytes), call.runtime.limits.documentDepth + 2).json
  if (Array.isArray(rank) && Array.isArray(rank[0]) && typeof rank[1] === 'string') {
    return [rank[0], rank[1]]
  }
  throw new HttpError(400, 'invalid_bookmark', 'Pass the bookmark of an earlier answer as it is.')
}

/** The ids that a match can have. Without a sort, a bookmark is a bound too. */
function rangeOf({ equalities }: FindPlan, after: string | undefined): IdRange {
  const id = equalities.find(([path]) => isIdField(path))?.[1]
  if (typeof id === 'string') return { low: { id, inclusive: true }, high: { id, inclusive: true } }
  return after === undefined ? {} : { low: { id: after, inclusive: false } }
}

/** Reads every document that the user may, and holds only the ranks of the first matches. */
async function search(
  call: DatabaseCall,
  plan: FindPlan,
  sorted: boolean,
  after: Rank | undefined,
  bodyOf: (doc: StoredDoc | undefined) => Doc | undefined,
): Promise<Rank[]> {
  const { definition, paging } = plan
  const order = (a: Rank, b: Rank): number =>
    (definition.compare(a[0], b[0]) || compareIds(a[1], b[1])) * (paging.descending ? -1 : 1)
  const wanted = paging.skip + paging.limit
  const range = rangeOf(plan, sorted ? undefined : after?.[1])
  const query = { ...range, descending: false, skip: 0, limit: Infinity }
  const best: Rank[] = []
  for await (const batch of eachListed(call.db, [...call.member.reads], query)) {
    for (const [id, doc] of batch) {
      const body = bodyOf(doc)
      const [row] = body ? definition.rowsOf(body) : []
      const rank: Rank = [row?.key, id]
      if (!row || (after && order(rank, after) <= 0)) continue
      const place = bisect(best, (other) => order(other, rank) < 0)
      best.splice(place, 0, rank)
      if (best.length > wanted) best.pop()
    }
    if (call.request.signal.aborted || (!sorted && best.length >= wanted)) break
  }
  return best.slice(paging.skip)
}

async function find(call: DatabaseCall): Promise<Response> {
  const { db, member, request, runtime } = call
  const { bookmark, conflicts, ...body } = await readObject(request, runtime.limits)
  if (!isObject(body.selector)) throw badRequest('A query needs a `selector` that is an object.')
  if (body.fields === 'all_fields') body.fields = undefined
  const given = Object.entries(body).filter(([name]) => !IGNORED.includes(name))
  const plan = planFind({ limit: DEFAULT_LIMIT, ...Object.fromEntries(given) }, toLinearPattern)
  const bodyOf = (doc: StoredDoc | undefined): Doc | undefined => {
    const readable = asReadable(db, member.reads, doc)
    const winner = readable?.doc.leaves[0]
    if (!readable || !winner || winner.deleted) return undefined
    const extras = { conflicts: conflicts === true }
    return parseBody(splice(winner.json, metadata(readable, winner, extras)))
  }
  const sorted = Array.isArray(body.sort) && body.sort.length > 0
  const after = parseBookmark(bookmark, call)
  if (after && (after[0] as unknown[]).length !== (sorted ? (body.sort as unknown[]).length : 0)) {
    throw new HttpError(400, 'invalid_bookmark', 'The bookmark is from a query with another sort.')
  }
  const ranks = await search(call, plan, sorted, after, bodyOf)
  async function* docs(): AsyncGenerator<string[], void> {
    for await (const batch of eachStored(db, ranks, ([, id]) => id)) {
      const bodies = batch.flatMap(([, doc]) => bodyOf(doc) ?? [])
      yield bodies.flatMap(plan.definition.rowsOf).map(({ value }) => JSON.stringify(value))
    }
  }
  const last = ranks.at(-1) ?? after
  const next = last ? toBase64(utf8(JSON.stringify(last))) : NO_BOOKMARK
  const content = jsonArray('{"docs":[', docs(), `],"bookmark":"${next}"}`)
  return streamed(content, { onError: runtime.report })
}

export const findRoutes: Routes<DatabaseCall> = { '/_find': { POST: find } }
