import { isDesignId, type Doc } from '../model/document.js'
import { messageOf } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import { channelsOf, computeChannels, computeGrants, grantedTo, grantsOf } from './channels.js'
import type { Rules, User } from './rules.js'

/** A user together with whether they bypass the rules. */
export interface Actor extends User {
  readonly admin: boolean
}

/** A write to judge. */
export interface Attempt {
  /** What the document would become: its new winning revision, which may be a tombstone. */
  readonly doc: Doc
  /** The stored winning revision or, if that is a tombstone, the last live one. */
  readonly oldDoc: Doc | undefined
  /** True when the stored document is deleted. */
  readonly wasDeleted: boolean
}

/** True when the user holds one of the channels of a live body. */
export function mayRead(rules: Rules | undefined, actor: Actor, doc: Doc): boolean {
  return actor.admin || channelsOf(rules, doc).some((channel) => actor.channels.includes(channel))
}

/** The reason why a write is refused, or `undefined` when it is allowed. */
export function judgeWrite(
  rules: Rules | undefined,
  actor: Actor,
  attempt: Attempt,
): string | undefined {
  if (actor.admin) return undefined
  if (isDesignId(attempt.doc._id)) return 'Only an admin writes design documents'
  if (!rules) return undefined
  const { oldDoc } = attempt
  if (oldDoc) {
    // Deleting a list ends its grants, and must not lock its members out of restoring it.
    const former = attempt.wasDeleted ? grantedTo(actor, grantsOf(rules, oldDoc)) : []
    const reader = former.length ? { ...actor, channels: [...actor.channels, ...former] } : actor
    if (!mayRead(rules, reader, oldDoc)) return 'You have no access to this document'
  }
  try {
    return askRules(rules, actor, attempt)
  } catch (thrown) {
    return `A rule failed: ${messageOf(thrown)}`
  }
}

function askRules(rules: Rules, actor: Actor, attempt: Attempt): string | undefined {
  const { oldDoc } = attempt
  let { doc } = attempt
  if (doc._deleted) {
    // A document made and deleted offline arrives as a tombstone alone: there is nothing to guard.
    if (!oldDoc) return undefined
    doc = { ...oldDoc, _rev: doc._rev, _deleted: true }
  } else {
    computeChannels(rules, doc)
    computeGrants(rules, doc)
  }
  if (!rules.write) return undefined
  const user = { name: actor.name, roles: actor.roles, channels: actor.channels }
  const verdict: unknown = rules.write({ doc, oldDoc, user })
  if (verdict === true) return undefined
  if (verdict instanceof Promise) {
    verdict.catch(() => undefined)
    throw new TypeError('write() must not be async')
  }
  return typeof verdict === 'string' && verdict ? verdict : 'The rules do not allow this edit'
}

/** True when an edit changes who may read the document, or what it grants. */
export function changesAccess(rules: Rules | undefined, before: Doc, after: Doc): boolean {
  if (!rules) return false
  if (!equalJson(grantsOf(rules, before), grantsOf(rules, after))) return true
  if (before._deleted || after._deleted) return before._deleted !== after._deleted
  return !equalJson(channelsOf(rules, before), channelsOf(rules, after))
}
