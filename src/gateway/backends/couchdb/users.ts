import { ValidationError } from '../../../model/errors.js'
import { generationOf } from '../../../model/revision-tree.js'
import { ACCOUNTS, USER_PREFIX } from '../../accounts/account-store.js'
import type { Records } from '../backend.js'
import { ignoring } from './server.js'
import type { RawDoc, Table } from './table.js'

/** In JSON text, which escapes a surrogate only when it stands alone. */
const HALF_A_PAIR = /(?<!\\)(\\\\)*\\ud[89a-f]/

/**
 * The gateway names an account's revision before it is stored, and CouchDB names it again.
 * The gateway's name is shown for as long as nobody has written the document directly.
 */
interface Alias {
  readonly rev: string
  readonly generation: number
}

function textOf({ pouchline_rev, _id, _rev = '', ...fields }: RawDoc): string {
  const alias = pouchline_rev as Alias | undefined
  const shown = alias?.generation === generationOf(_rev) ? alias.rev : _rev
  return JSON.stringify({ _id, _rev: shown, ...fields, roles: fields.roles ?? [] })
}

/** Keeps the accounts in CouchDB's `_users`, as documents that CouchDB itself accepts. */
export function withUsers(records: Records, users: Table): Records {
  /** A tombstone counts, so that a deleted name stays taken. */
  async function find(name: string): Promise<RawDoc | undefined> {
    const _id = USER_PREFIX + name
    if (/\p{Surrogate}/u.test(name)) return undefined
    const { doc, value } = await users.find(_id)
    if (doc || !value) return doc ?? undefined
    const path = `${users.path}/${encodeURIComponent(_id)}?rev=${value.rev}`
    const tombstone = await users.server.json<RawDoc>(path).catch(ignoring(404))
    return { ...tombstone, _id, _rev: value.rev, _deleted: true }
  }

  async function write(old: RawDoc | undefined, text: string): Promise<boolean> {
    // CouchDB would refuse the whole request, and with it the accounts that are written beside this.
    if (HALF_A_PAIR.test(text)) {
      const message = 'CouchDB stores no text with half of a surrogate pair. Remove it.'
      throw new ValidationError('invalid_document', message)
    }
    const account = JSON.parse(text) as RawDoc
    const generation = generationOf(old?._rev ?? '0') + 1
    const _rev = old?._deleted ? undefined : old?._rev
    const pouchline_rev = { rev: account._rev, generation }
    return Boolean(await users.swap({ ...account, _rev, pouchline_rev }))
  }

  return {
    ...records,
    async get(space, name) {
      if (space !== ACCOUNTS) return records.get(space, name)
      const doc = await find(name)
      return doc && textOf(doc)
    },
    async put(space, name, text, expiresAt) {
      if (space !== ACCOUNTS) return records.put(space, name, text, expiresAt)
      while (!(await write(await find(name), text)));
    },
    async swap(space, name, expected, text, expiresAt) {
      if (space !== ACCOUNTS) return records.swap(space, name, expected, text, expiresAt)
      const old = await find(name)
      return (old && textOf(old)) === expected && write(old, text)
    },
    async list(space) {
      if (space !== ACCOUNTS) return records.list(space)
      const accounts: [string, string][] = []
      for await (const rows of users.startingWith(USER_PREFIX, true)) {
        for (const { id, doc } of rows) {
          if (doc) accounts.push([id.slice(USER_PREFIX.length), textOf(doc)])
        }
      }
      return accounts
    },
  }
}
