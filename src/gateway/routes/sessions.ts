import { COOKIE_NAME, cookieOf } from '../accounts/gate.js'
import { requireServerAdmin } from '../accounts/identity.js'
import {
  endSession,
  endSessions,
  extendSession,
  listSessions,
  sessionSeconds,
} from '../accounts/sessions.js'
import { json, type HeaderMap } from '../http/answers.js'
import { hasType, readBytes } from '../http/body.js'
import { isTrustedOrigin } from '../http/cors.js'
import { badRequest, forbidden, notFound } from '../http/errors.js'
import { ACCOUNT_BYTES, deviceOf, ownName, readForm, textIn, type Form } from './account-call.js'
import type { Call, Routes } from './route.js'

const LAST_DATE = Date.UTC(9999, 0)

/** With no token, clears the cookie. */
function cookie({ request, url, prefix, runtime }: Call, token = ''): HeaderMap {
  const secure = url.protocol === 'https:' || request.headers.get('x-forwarded-proto') === 'https'
  const seconds = token ? Math.ceil(sessionSeconds(runtime)) : 0
  // Some cookie jars, such as nano's, drop a cookie that has only `Max-Age`.
  const expires = new Date(token ? Math.min(runtime.now() + seconds * 1000, LAST_DATE) : 0)
  const attributes = `Expires=${expires.toUTCString()}; Max-Age=${seconds}; Path=${prefix || '/'}; HttpOnly; SameSite=Lax`
  return { 'set-cookie': `${COOKIE_NAME}=${token}; ${attributes}${secure ? '; Secure' : ''}` }
}

async function signInForm(call: Call): Promise<Form> {
  if (!hasType(call.request, 'application/x-www-form-urlencoded')) return readForm(call)
  const text = new TextDecoder().decode(await readBytes(call.request, ACCOUNT_BYTES))
  return Object.fromEntries(new URLSearchParams(text))
}

async function signIn(call: Call): Promise<Response> {
  const form = await signInForm(call)
  const name = textIn({ username: form.name ?? form.username }, 'username')
  const password = textIn(form, 'password')
  const bearer = form.bearer === true || form.bearer === 'true'
  if (!bearer && !isTrustedOrigin(call.runtime.config.cors, call.request)) {
    throw forbidden("This site is not among the gateway's CORS origins, so it gets no cookie.")
  }
  const { token, roles } = await call.gate.signIn.open(name, password, deviceOf(call))
  if (bearer) return json({ ok: true, name, roles, token })
  return json({ ok: true, name, roles }, 200, cookie(call, token))
}

/** The caller, or for an admin whoever `?name=` names. */
function subjectOf(call: Call): string {
  const name = call.query.get('name')
  if (name === null) return ownName(call)
  requireServerAdmin(call.identity)
  return name
}

const isGroup = (which: string): boolean => which === 'all' || which === 'others'

/** `which` is a session's id, `others` or `all`. */
async function revoke(call: Call, name: string, which: string): Promise<number> {
  const spared = which === 'others' ? call.identity.session?.id : undefined
  const ended = isGroup(which)
    ? await endSessions(call.runtime, name, spared)
    : await endSession(call.runtime, name, which)
  if (ended > 0) call.gate.desk.emit('signed-out', name)
  return ended
}

export const sessionRoutes: Routes = {
  '/_session': {
    GET({ identity: { name, roles, via }, gate }) {
      const outside = (['jwt', 'proxy'] as const).filter((key) => gate.desk.config[key])
      return json({
        ok: true,
        userCtx: { name, roles },
        info: { authentication_handlers: ['cookie', 'default', ...outside], authenticated: via },
      })
    },
    POST: signIn,
    async DELETE(call) {
      const { name, session, via } = call.identity
      if (name !== null && session?.id) await revoke(call, name, session.id)
      return json({ ok: true }, 200, via === 'bearer' ? {} : cookie(call))
    },
  },
  '/_session/refresh': {
    async POST(call) {
      const { session, via } = call.identity
      const name = ownName(call)
      if (!session?.id) throw badRequest('Only a cookie or bearer session can be refreshed.')
      const expiresAt = await extendSession(call.runtime, name, session.id)
      const headers = via === 'cookie' ? cookie(call, cookieOf(call.request)) : {}
      return json({ ok: true, expiresAt }, 200, headers)
    },
  },
  '/_sessions': {
    async GET(call) {
      const all = await listSessions(call.runtime, subjectOf(call))
      const sessions = all.map(({ id, createdAt, expiresAt, address, userAgent }) => {
        const current = id === call.identity.session?.id
        return { id, current, createdAt, expiresAt, address, userAgent }
      })
      return json({ sessions })
    },
  },
  '/_sessions/:which': {
    async DELETE(call) {
      const { which = '' } = call.params
      const ended = await revoke(call, subjectOf(call), which)
      if (ended === 0 && !isGroup(which)) {
        throw notFound('There is no such session. It may have ended already.')
      }
      return json({ ok: true, ended })
    },
  },
}
