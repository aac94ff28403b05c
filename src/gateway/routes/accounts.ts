import { listAccounts } from '../accounts/account-store.js'
import { readAccount, userDocument, writeAccount } from '../accounts/accounts.js'
import { requireServerAdmin } from '../accounts/identity.js'
import { etag, json } from '../http/answers.js'
import { databaseExists } from '../http/errors.js'
import { inRange } from '../http/range.js'
import { flagParam, parentRev } from '../http/values.js'
import { readForm } from './account-call.js'
import { ownAccountRoutes } from './own-account.js'
import type { Call, Routes } from './route.js'
import { sessionRoutes } from './sessions.js'

async function saveAccount(
  call: Call,
  body: Record<string, unknown>,
  status: number,
): Promise<Response> {
  const id = call.params.id ?? String(body._id)
  const parent = parentRev(call.request, call.query, body._rev)
  const caller = { ...call.identity, address: call.address }
  const rev = await writeAccount(call.gate.desk, caller, id, body, parent)
  const location = `${call.url.origin}${call.prefix}/_users/${encodeURIComponent(id).replace('%3A', ':')}`
  return json({ ok: true, id, rev }, status, { etag: etag(rev), location })
}

async function putAccount(call: Call): Promise<Response> {
  return saveAccount(call, await readForm(call), 201)
}

export const accountRoutes: Routes = {
  ...sessionRoutes,
  ...ownAccountRoutes,
  // Clients look a database up before they use it, also to sign up.
  '/_users': {
    GET: () => json({ db_name: '_users' }),
    POST: putAccount,
    // Set-up scripts create it, and take 412 for success.
    PUT({ identity }) {
      requireServerAdmin(identity)
      throw databaseExists()
    },
  },
  '/_users/_all_docs': {
    async GET({ runtime, identity, query }) {
      requireServerAdmin(identity)
      const accounts = await listAccounts(runtime)
      const { offset, items } = inRange(accounts, (doc) => doc._id, query)
      const rows = items.map((doc) => ({
        id: doc._id,
        key: doc._id,
        value: { rev: doc._rev },
        doc: flagParam(query, 'include_docs') ? userDocument(doc) : undefined,
      }))
      return json({ total_rows: accounts.length, offset, rows })
    },
  },
  '/_users/:id': {
    async GET({ runtime, identity, params }) {
      const account = await readAccount(runtime, identity, params.id ?? '')
      return json(userDocument(account), 200, { etag: etag(account._rev) })
    },
    PUT: putAccount,
    async DELETE(call) {
      await readAccount(call.runtime, call.identity, call.params.id ?? '')
      return saveAccount(call, { _deleted: true }, 200)
    },
  },
}
