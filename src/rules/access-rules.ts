import type { AnyDoc, Doc } from '../model/document.js'
import { equalJson } from '../model/json.js'
import { holderChannel } from './channels.js'
import type { Rules, User } from './rules.js'

/** The fields that {@link accessRules} reads. */
export interface AccessFields {
  /** The names and `role:` entries that read and write. The first is the owner. */
  _access?: string[]
  /** The names and `role:` entries that only read. */
  readers?: string[]
}

/**
 * Ready-made rules for documents that list who may use them, in `_access` and `readers`.
 * Only the owner deletes a document or changes either list.
 */
export function accessRules<T = AnyDoc>(): Rules<T> {
  const rules: Rules = {
    channels: (doc) => [...entries(doc, '_access'), ...entries(doc, 'readers')].map(holderChannel),

    prepare({ doc, oldDoc, user }) {
      if (doc._access !== undefined || user.name === null) return doc
      return { ...doc, _access: oldDoc?._access ?? [user.name] }
    },

    write({ doc, oldDoc, user }) {
      const [owner, ...others] = entries(oldDoc ?? doc, '_access')
      if (owner === undefined || entries(doc, '_access').length === 0) {
        return 'A document needs an owner, as the first entry of _access'
      }
      if (isUser(user, owner)) return true
      if (!oldDoc) return 'You must be the owner of a document that you create'
      if (!others.some((entry) => isUser(user, entry))) return 'You may only read this document'
      if (doc._deleted) return 'Only the owner deletes this document'
      const kept = (field: keyof AccessFields): boolean =>
        equalJson(entries(doc, field), entries(oldDoc, field))
      return (kept('_access') && kept('readers')) || 'Only the owner changes who has access'
    },
  }
  return rules as Rules<T>
}

function entries(doc: Doc, field: keyof AccessFields): readonly string[] {
  const list = doc[field] ?? []
  if (Array.isArray(list) && list.every((entry) => typeof entry === 'string')) return list
  throw new TypeError(`${field} must be an array of names`)
}

function isUser(user: User, entry: string): boolean {
  return user.channels.includes(holderChannel(entry))
}
