import { isObject } from '../../model/json.js'
import { isRev, revOf } from '../../model/revision-tree.js'
import { ERROR_TYPE, jsonPart, revisionPart } from '../documents/multipart.js'
import {
  asReadable,
  eachStored,
  findRevisions,
  visibleLeaves,
  type Readable,
  type Revision,
} from '../documents/read.js'
import { extrasOf, inTreeOrder, render, type Extras } from '../documents/render.js'
import { streamed } from '../http/answers.js'
import { readObject } from '../http/body.js'
import { jsonArray, type Content } from '../http/content.js'
import { badRequest } from '../http/errors.js'
import { multipart, type Part } from '../http/multipart.js'
import { flagParam, isTextList } from '../http/values.js'
import { partAnswer, wantsMultipart } from './documents.js'
import type { DatabaseCall } from './route.js'

interface Failure {
  readonly rev: string | null
  readonly error: string
  readonly reason: string
}

type Result =
  | { readonly id: string | null; readonly failure: Failure }
  | {
      readonly id: string
      readonly readable: Readable
      readonly revisions: readonly Revision[]
      readonly extras: Extras
    }

async function resultOf(
  { id, rev, atts_since }: Record<string, unknown>,
  readable: Readable | undefined,
  extras: Extras,
  latest: boolean,
): Promise<Result> {
  const failure = (error: string, reason: string, named: unknown): Result => ({
    id: typeof id === 'string' ? id : null,
    failure: { rev: typeof named === 'string' ? named : null, error, reason },
  })
  if (typeof id !== 'string') return failure('bad_request', 'document must be a JSON object', null)
  if (rev !== undefined && !isRev(rev)) return failure('bad_request', 'Invalid rev format', rev)
  const revisions =
    readable && rev === undefined
      ? visibleLeaves(readable.doc, readable.reads)
      : await findRevisions(readable, rev ?? '', latest)
  if (!readable || revisions.length === 0)
    return failure('not_found', 'missing', rev ?? 'undefined')
  const own = isTextList(atts_since) ? { ...extras, attsSince: atts_since } : extras
  return { id, readable, revisions: inTreeOrder(revisions), extras: own }
}

function asJson(result: Result): Content {
  const { id } = result
  if ('failure' in result)
    return JSON.stringify({ id, docs: [{ error: { id, ...result.failure } }] })
  const rows = result.revisions.map((revision, index) => [
    index > 0 ? ',{"ok":' : '{"ok":',
    render(result.readable, revision, result.extras),
    '}',
  ])
  return [`{"id":${JSON.stringify(id)},"docs":[`, rows, ']}']
}

function asParts(result: Result): Part[] {
  if ('failure' in result) return [jsonPart(JSON.stringify(result.failure), ERROR_TYPE)]
  const safe = (text: string): string => text.replace(/\p{Cc}/gu, encodeURIComponent)
  return result.revisions.map((revision) => {
    const { headers, content } = revisionPart(result.readable, revision, result.extras)
    const names = { 'X-Doc-Id': safe(result.id), 'X-Rev-Id': safe(revOf(revision)) }
    return { headers: { ...names, ...headers }, content }
  })
}

export async function bulkGet(call: DatabaseCall): Promise<Response> {
  const { db, member, request, query, runtime } = call
  const { docs } = await readObject(request, runtime.limits)
  if (!Array.isArray(docs)) throw badRequest("Missing JSON list of 'docs'.")
  const wanted = docs.map((item: unknown) => (isObject(item) ? item : {}))
  const [extras, latest] = [extrasOf(query), flagParam(query, 'latest')]
  async function* results<T>(show: (result: Result) => T): AsyncGenerator<T[], void> {
    for await (const batch of eachStored(db, wanted, ({ id }) => id)) {
      const shown: T[] = []
      for (const [item, doc] of batch) {
        shown.push(show(await resultOf(item, asReadable(db, member.reads, doc), extras, latest)))
      }
      yield shown
    }
  }
  async function* parts(): AsyncGenerator<Part, void> {
    for await (const batch of results(asParts)) yield* batch.flat()
  }
  if (wantsMultipart(call, 'mixed') || wantsMultipart(call, 'related')) {
    return partAnswer(call, multipart('mixed', runtime.randomId(), parts()))
  }
  return streamed(jsonArray('{"results":[', results(asJson), ']}'), { onError: runtime.report })
}
