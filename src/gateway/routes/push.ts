import { isObject } from '../../model/json.js'
import type { PushRefusal } from '../../model/pull-protocol.js'
import { requireWriter } from '../access.js'
import {
  hasAttachments,
  receiveInline,
  toReplicated,
  type Replicated,
  type Submission,
} from '../documents/incoming.js'
import { fieldsOfMultipart, type Layout } from '../documents/multipart.js'
import { wireLeaves } from '../documents/render.js'
import { withUploads, type Receive } from '../documents/uploads.js'
import { submit } from '../documents/write.js'
import { jsonText, splice } from '../http/answers.js'
import { hasType, readObject } from '../http/body.js'
import { badRequest, toHttpError, tooLarge } from '../http/errors.js'
import { checkLength } from '../http/values.js'
import type { GatewayLimits } from '../options.js'
import type { DatabaseCall, Routes } from './route.js'

/** Each revision of an item is compared with the others, while every other write waits. */
const MOST_REVISIONS = 1000

async function toItem(item: unknown, limits: GatewayLimits): Promise<Submission> {
  if (!isObject(item) || !Array.isArray(item.revisions)) {
    throw badRequest('An item needs a list of `revisions`.')
  }
  if (item.revisions.length > MOST_REVISIONS) {
    throw tooLarge(`An item holds at most ${MOST_REVISIONS} revisions. Send it in parts.`)
  }
  const revisions: Replicated[] = []
  for (const revision of item.revisions as unknown[]) {
    if (hasAttachments(revision)) await receiveInline(revision, limits)
    revisions.push(toReplicated(revision, limits))
  }
  const id = revisions[0]?.doc._id
  if (id === undefined || revisions.some(({ doc }) => doc._id !== id)) {
    throw badRequest('An item holds one or more revisions of one document.')
  }
  return { kind: item.branch === true ? 'branch' : 'extend', id, revisions }
}

function refusalText(refusal: PushRefusal, leaves = ''): string {
  return splice(JSON.stringify(refusal), leaves && `,"leaves":${leaves}`)
}

const ITEMS: Layout = {
  around: 4,
  documentsIn: ({ items }) =>
    [items].flat().flatMap((item) => (isObject(item) ? item.revisions : [])),
}

async function push(call: DatabaseCall, receive: Receive): Promise<Response> {
  const { db, member, identity, request, runtime } = call
  requireWriter(db, member)
  const { items } = hasType(request, 'multipart/related')
    ? await fieldsOfMultipart(request, runtime.limits, receive, ITEMS)
    : await readObject(request, runtime.limits, ITEMS.around)
  if (!Array.isArray(items)) throw badRequest('A push needs a list of `items`.')
  checkLength(items, 'items')
  const refused = new Array<string | undefined>(items.length)
  const submissions: Submission[] = []
  const indexes: number[] = []
  for (const [index, item] of items.entries()) {
    try {
      submissions.push(await toItem(item, runtime.limits))
      indexes.push(index)
    } catch (thrown) {
      const { status, message: reason } = toHttpError(thrown)
      if (status >= 500) throw thrown
      refused[index] = refusalText({
        index,
        error: status === 413 ? 'too_large' : 'invalid',
        reason,
      })
    }
  }
  const outcomes = await submit(db, identity, submissions)
  indexes.forEach((index, position) => {
    const outcome = outcomes[position]
    if (!outcome || 'rev' in outcome) return
    const { error, reason, leaves } = outcome
    refused[index] = refusalText({ index, error, reason }, leaves && wireLeaves(leaves))
  })
  return jsonText(`{"refused":[${refused.filter(Boolean).join()}]}`)
}

export const pushRoutes: Routes<DatabaseCall> = {
  '/_pouchline/push': { POST: (call) => withUploads(call.db, (receive) => push(call, receive)) },
}
