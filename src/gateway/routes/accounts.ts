import { compareIds } from '../../query/collation.js'
import { listAccounts, readAccount, writeAccount } from '../accounts/accounts.js'
import { COOKIE_NAME } from '../accounts/authenticate.js'
import { requireServerAdmin } from '../accounts/identity.js'
import { etag, json, type HeaderMap } from '../http/answers.js'
import { hasType, readBytes, readObject } from '../http/body.js'
import { isTrustedOrigin } from '../http/cors.js'
import { badRequest, forbidden } from '../http/errors.js'
import { flagParam, parentRev } from '../http/values.js'
import type { Call, Routes } from './route.js'

/** These bodies come from anyone, so they are kept small. */
const ACCOUNT_BYTES = 100_000

function cookie({ request, url }: Call, token: string, seconds: number): HeaderMap {
  const secure = url.protocol === 'https:' || request.headers.get('x-forwarded-proto') === 'https'
  const attributes = `Max-Age=${Math.ceil(seconds)}; Path=/; HttpOnly; SameSite=Lax`
  return { 'set-cookie': `${COOKIE_NAME}=${token}; ${attributes}${secure ? '; Secure' : ''}` }
}

async function signInForm(request: Request): Promise<Record<string, unknown>> {
  if (!hasType(request, 'application/x-www-form-urlencoded'))
    return readObject(request, ACCOUNT_BYTES)
  const text = new TextDecoder().decode(await readBytes(request, ACCOUNT_BYTES))
  return Object.fromEntries(new URLSearchParams(text))
}

async function signIn(call: Call): Promise<Response> {
  const form = await signInForm(call.request)
  const { name = form.username, password, bearer } = form
  if (typeof name !== 'string') throw badRequest('request body must contain a username')
  if (typeof password !== 'string') throw badRequest('request body must contain a password')
  if (bearer !== true && !isTrustedOrigin(call.runtime.config.cors, call.request)) {
    throw forbidden("This site is not among the gateway's CORS origins, so it gets no cookie.")
  }
  const { token, roles } = await call.signIn.open(name, password, call.address)
  if (bearer === true) return json({ ok: true, name, roles, token })
  return json({ ok: true, name, roles }, 200, cookie(call, token, call.signIn.sessionSeconds))
}

async function saveAccount(
  call: Call,
  body: Record<string, unknown>,
  status: number,
): Promise<Response> {
  const id = call.params.id ?? String(body._id)
  const parent = parentRev(call.request, call.query, body._rev)
  const rev = await writeAccount(call.runtime, call.identity, id, body, parent)
  const location = `${call.url.origin}/_users/${encodeURIComponent(id).replace('%3A', ':')}`
  return json({ ok: true, id, rev }, status, { etag: etag(rev), location })
}

async function putAccount(call: Call): Promise<Response> {
  return saveAccount(call, await readObject(call.request, ACCOUNT_BYTES), 201)
}

export const accountRoutes: Routes = {
  '/_session': {
    GET: ({ identity: { name, roles, via } }) =>
      json({
        ok: true,
        userCtx: { name, roles },
        info: { authentication_handlers: ['cookie', 'default'], authenticated: via },
      }),
    POST: signIn,
    async DELETE(call) {
      await call.signIn.revoke(call.identity)
      return json({ ok: true }, 200, call.identity.via === 'bearer' ? {} : cookie(call, '', 0))
    },
  },
  // Clients look a database up before they use it, also to sign up.
  '/_users': { GET: () => json({ db_name: '_users' }), POST: putAccount },
  '/_users/_all_docs': {
    async GET({ runtime, identity, query }) {
      requireServerAdmin(identity)
      const accounts = (await listAccounts(runtime)).sort((a, b) => compareIds(a._id, b._id))
      const rows = accounts.map((doc) => ({
        id: doc._id,
        key: doc._id,
        value: { rev: doc._rev },
        doc: flagParam(query, 'include_docs') ? doc : undefined,
      }))
      return json({ total_rows: rows.length, offset: 0, rows })
    },
  },
  '/_users/:id': {
    async GET({ runtime, identity, params }) {
      const account = await readAccount(runtime, identity, params.id ?? '')
      return json(account, 200, { etag: etag(account._rev) })
    },
    PUT: putAccount,
    async DELETE(call) {
      await readAccount(call.runtime, call.identity, call.params.id ?? '')
      return saveAccount(call, { _deleted: true }, 200)
    },
  },
}
