import { isLocalId } from '../../model/document.js'
import { findAncestry, generationOf, revOf } from '../../model/revision-tree.js'
import { requireWriter } from '../access.js'
import {
  hasAttachments,
  receiveInline,
  toFields,
  toSubmission,
  type Submission,
} from '../documents/incoming.js'
import { localWrite } from '../documents/local.js'
import { asReadable, eachStored, visibleLeaves, type Revision } from '../documents/read.js'
import { submit, type Outcome } from '../documents/write.js'
import { json, jsonText } from '../http/answers.js'
import { readObject } from '../http/body.js'
import { badRequest } from '../http/errors.js'
import { checkLength, toRevs } from '../http/values.js'
import { bulkGet } from './bulk-get.js'
import type { DatabaseCall, Routes } from './route.js'

function resultOf({ member }: DatabaseCall, submission: Submission, outcome: Outcome): object[] {
  const { id } = submission
  if ('rev' in outcome)
    return submission.kind === 'edit' ? [{ ok: true, id, rev: outcome.rev }] : []
  const rev = submission.kind === 'edit' ? undefined : submission.revisions[0]?.doc._rev
  const { failure } = outcome
  if (failure) return [{ id, rev, error: failure.error, reason: failure.reason }]
  const error =
    outcome.error === 'forbidden' && member.name === null ? 'unauthorized' : outcome.error
  return [{ id, rev, error, reason: outcome.reason }]
}

/** As in CouchDB, one malformed document fails the whole request, and a refused one only itself. */
async function bulkDocs(call: DatabaseCall): Promise<Response> {
  const { db, member, runtime } = call
  requireWriter(db, member)
  const { docs, new_edits = true } = await readObject(call.request, runtime.limits, 2)
  if (docs === undefined) throw badRequest('POST body must include `docs` parameter.')
  if (!Array.isArray(docs)) throw badRequest('`docs` parameter must be an array.')
  if (typeof new_edits !== 'boolean') throw badRequest('`new_edits` parameter must be a boolean.')
  checkLength(docs, 'docs')
  const items: (Submission | { kind: 'local'; id: string; write(): Promise<string> })[] = []
  for (const fields of docs.map(toFields)) {
    const { _id = runtime.randomId() } = fields
    if (typeof _id === 'string' && isLocalId(_id)) {
      items.push({ kind: 'local', id: _id, write: localWrite(db, member.name, _id, fields) })
      continue
    }
    fields._id = _id
    if (hasAttachments(fields)) await receiveInline(fields, runtime.limits)
    items.push(toSubmission(fields, new_edits, runtime.limits))
  }
  const submissions = items.filter((item) => item.kind !== 'local')
  const outcomes = (await submit(db, call.identity, submissions)).values()
  const results: object[] = []
  for (const item of items) {
    if (item.kind === 'local') {
      const rev = await item.write()
      if (new_edits) results.push({ ok: true, id: item.id, rev })
    } else results.push(...resultOf(call, item, outcomes.next().value as Outcome))
  }
  return json(results, 201)
}

/** Says, of a document's revisions that the gateway lacks, what an answer has under its id. */
type Describe = (missing: string[], leaves: readonly Revision[]) => string

function withAncestors(missing: string[], leaves: readonly Revision[]): string {
  if (leaves.length === 0) return `{"missing":${JSON.stringify(missing)}}`
  const older = leaves.filter(({ start }) => missing.some((rev) => start < generationOf(rev)))
  const possible_ancestors = older.length > 0 ? older.map((leaf) => revOf(leaf)) : undefined
  return JSON.stringify({ missing, possible_ancestors })
}

/** It is written as text, since an object with a key for each id is slow to build. */
async function differences(call: DatabaseCall, describe: Describe): Promise<string> {
  const { db, member, request, runtime } = call
  const body = await readObject(request, runtime.limits)
  const found: string[] = []
  for await (const batch of eachStored(db, Object.keys(body), (id) => id)) {
    for (const [id, doc] of batch) {
      const revs = toRevs(body[id])
      const readable = asReadable(db, member.reads, doc)
      const leaves = readable ? visibleLeaves(readable.doc, member.reads) : []
      const missing = readable ? revs.filter((rev) => !findAncestry(leaves, rev)) : revs
      if (missing.length > 0) found.push(`${JSON.stringify(id)}:${describe(missing, leaves)}`)
    }
  }
  return `{${found.join()}}`
}

export const bulkRoutes: Routes<DatabaseCall> = {
  '/_bulk_docs': { POST: bulkDocs },
  '/_bulk_get': { POST: bulkGet },
  '/_revs_diff': { POST: async (call) => jsonText(await differences(call, withAncestors)) },
  '/_missing_revs': {
    POST: async (call) =>
      jsonText(`{"missing_revs":${await differences(call, (revs) => JSON.stringify(revs))}}`),
  },
}
