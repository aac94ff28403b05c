import { ValidationError } from '../model/errors.js'
import { encodeId, type Login } from './address.js'
import type { HttpError } from './http-error.js'
import type { Http } from './http.js'

/** Who the server takes a request for. */
export interface UserContext {
  /** `null` for nobody. */
  readonly name: string | null
  readonly roles: readonly string[]
}

/** The gateway answers with a bearer token; CouchDB sets a cookie instead. */
export async function startSession(
  http: Http,
  server: string,
  login: Login,
  signal?: AbortSignal,
): Promise<UserContext & { readonly token?: string }> {
  checkLogin(login)
  // CouchDB fails on any value here that is not a string.
  const body = { name: login.username, password: login.password, bearer: 'true' }
  const answer = await http.json<Partial<UserContext> & { ok?: boolean; token?: string }>(
    `${server}/_session`,
    { body, signal },
    ({ ok }) => ok,
  )
  const { name, roles = [], token } = answer
  return { name: name ?? login.username, roles, ...(token !== undefined && { token }) }
}

export async function readSession(
  http: Http,
  server: string,
  signal?: AbortSignal,
): Promise<UserContext> {
  const { userCtx } = await http.json<{ userCtx: UserContext }>(
    `${server}/_session`,
    { signal },
    (answer) => Array.isArray(answer.userCtx.roles),
  )
  return userCtx
}

export async function endSession(http: Http, server: string, timeout: number): Promise<void> {
  await http.json(`${server}/_session`, { method: 'DELETE', timeout })
}

export async function createUser(
  http: Http,
  server: string,
  login: Login & { readonly email?: string },
): Promise<void> {
  checkLogin(login)
  const { username: name, password, email } = login
  const body = { name, password, email, roles: [], type: 'user' }
  await http.json(userUrl(server, name), { method: 'PUT', body }).catch((error: HttpError) => {
    // The server says "Document update conflict", and apps show `reason` in their sign-up form.
    const reason = `The name "${name}" is taken. Choose another, or sign in.`
    throw error.code === 'conflict' ? Object.assign(error, { reason, message: reason }) : error
  })
}

export async function setPassword(http: Http, server: string, login: Login): Promise<void> {
  checkLogin(login)
  const url = userUrl(server, login.username)
  const body = { ...(await http.json<object>(url)), password: login.password }
  await http.json(url, { method: 'PUT', body })
}

function userUrl(server: string, name: string): string {
  return `${server}/_users/${encodeId(`org.couchdb.user:${name}`)}`
}

export function checkLogin(login: Partial<Login> | undefined): asserts login is Login {
  for (const path of ['username', 'password'] as const) {
    if (typeof login?.[path] === 'string' && login[path] !== '') continue
    throw new ValidationError('invalid_option', `Give a ${path}, as a string.`, { path })
  }
}
