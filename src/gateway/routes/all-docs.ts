import { toJson } from '../../model/json.js'
import { revOf } from '../../model/revision-tree.js'
import { compareIds } from '../../query/collation.js'
import type { IdRange } from '../backends/backend.js'
import { asReadable, eachListed, eachStored, type Readable } from '../documents/read.js'
import { extrasOf, render, type Extras } from '../documents/render.js'
import { formatCursor } from '../feeds/cursor.js'
import { streamed } from '../http/answers.js'
import { readObject } from '../http/body.js'
import { jsonArray, withMember, type Content } from '../http/content.js'
import { HttpError, badRequest } from '../http/errors.js'
import { flagParam, jsonParam, toCount } from '../http/values.js'
import type { DatabaseCall, Routes } from './route.js'

type Bound = IdRange['low']

const DESIGN_IDS: IdRange = {
  low: { id: '_design/', inclusive: true },
  high: { id: '_design0', inclusive: false },
}

/** The parameters of the query string and of a posted body, as one query. */
async function queryOf({ request, query, runtime }: DatabaseCall): Promise<URLSearchParams> {
  const merged = new URLSearchParams(query)
  const body = request.method === 'POST' ? await readObject(request, runtime.limits) : {}
  for (const [name, value] of Object.entries(body)) {
    merged.set(name, JSON.stringify(toJson(value, runtime.limits.documentDepth).json))
  }
  return merged
}

/** A key that is no string sorts before every id or, if it is an array or object, after. */
function boundOf(query: URLSearchParams, names: readonly string[], inclusive: boolean): Bound {
  const key = names.map((name) => jsonParam(query, name)).find((one) => one !== undefined)
  if (key === undefined) return undefined
  if (typeof key === 'string') return { id: key, inclusive }
  return { id: typeof key === 'object' && key ? '\u{10ffff}'.repeat(8) : '', inclusive }
}

function rangeOf(query: URLSearchParams, descending: boolean, within: IdRange): IdRange {
  const start = boundOf(query, ['key', 'startkey', 'start_key'], true)
  const end = boundOf(query, ['key', 'endkey', 'end_key'], flagParam(query, 'inclusive_end', true))
  const [low, high] = descending ? [end, start] : [start, end]
  if (low && high && compareIds(low.id, high.id) > 0) {
    const reason = `No rows can match your key range, reverse your start_key and end_key or set descending=${!descending}`
    throw new HttpError(400, 'query_parse_error', reason)
  }
  const tighter = (bound: Bound, outer: Bound, sign: number): Bound =>
    bound && (!outer || sign * compareIds(bound.id, outer.id) > 0) ? bound : outer
  return { low: tighter(low, within.low, 1), high: tighter(high, within.high, -1) }
}

function rowOf(readable: Readable, extras: Extras | undefined): Content {
  const { id, leaves } = readable.doc
  const [winner] = leaves
  const value = { rev: revOf(winner), deleted: winner.deleted || undefined }
  const row = JSON.stringify({ id, key: id, value })
  if (!extras) return row
  return withMember(row, 'doc', winner.deleted ? 'null' : render(readable, winner, extras))
}

/** Rows, `total_rows` and `offset` all count only what the user may read. */
async function allDocs(call: DatabaseCall, within: IdRange): Promise<Response> {
  const { db, member } = call
  const query = await queryOf(call)
  const channels = [...member.reads]
  const descending = flagParam(query, 'descending')
  const skip = toCount(query.get('skip'), 'skip') ?? 0
  const limit = toCount(query.get('limit'), 'limit') ?? Infinity
  const extras = flagParam(query, 'include_docs') ? extrasOf(query) : undefined
  const keys = jsonParam(query, 'keys')
  if (keys !== undefined && !Array.isArray(keys))
    throw badRequest('`keys` member must be an array.')
  const range = rangeOf(query, descending, within)
  const batches = keys
    ? eachStored<unknown>(
        db,
        (descending ? keys.reverse() : keys).slice(skip, skip + limit),
        (id) => id,
      )
    : eachListed(db, channels, { ...range, descending, skip, limit })

  const total_rows = await db.store.countIds(channels, within, false)
  const onward = descending ? { ...within, high: range.high } : { ...within, low: range.low }
  const passed = async (): Promise<number> =>
    total_rows - (await db.store.countIds(channels, onward, false))
  const head = JSON.stringify({
    total_rows,
    offset: keys ? null : Math.min(total_rows, (await passed()) + skip),
    update_seq: flagParam(query, 'update_seq')
      ? formatCursor(db, await db.store.latest(channels))
      : undefined,
  })
  async function* rows(): AsyncGenerator<Content[], void> {
    for await (const batch of batches) {
      const texts: Content[] = []
      for (const [key, doc] of batch) {
        const readable = asReadable(db, member.reads, doc)
        if (readable && (keys || !readable.doc.leaves[0].deleted))
          texts.push(rowOf(readable, extras))
        else if (keys) texts.push(JSON.stringify({ key, error: 'not_found' }))
      }
      yield texts
    }
  }
  const chunks = jsonArray(`${head.slice(0, -1)},"rows":[`, rows(), ']}')
  return streamed(chunks, { onError: call.runtime.report })
}

function listing(within: IdRange): Routes<DatabaseCall>[string] {
  const handler = (call: DatabaseCall): Promise<Response> => allDocs(call, within)
  return { GET: handler, POST: handler }
}

export const allDocsRoutes: Routes<DatabaseCall> = {
  '/_all_docs': listing({}),
  '/_design_docs': listing(DESIGN_IDS),
}
