import { toDocument } from '../../model/document.js'
import { equalJson, ownValue } from '../../model/json.js'
import { generationOf } from '../../model/revision-tree.js'
import { accountTopic } from '../feeds/wakeups.js'
import { conflict, forbidden, notFound, unauthorized } from '../http/errors.js'
import { isTextList } from '../http/values.js'
import type { Runtime } from '../runtime.js'
import { isServerAdmin, type Identity } from './identity.js'
import { DEFAULT_ITERATIONS, HASH_FIELDS, hashIn, hashPassword } from './passwords.js'

export const USER_PREFIX = 'org.couchdb.user:'
const SPACE = 'accounts'

/** A `_users` document. A deleted one stays, so that its name is never given out again. */
export interface Account extends Readonly<Record<string, unknown>> {
  readonly _id: string
  readonly _rev: string
  readonly _deleted?: true
  readonly roles: readonly string[]
}

type Fields = Readonly<Record<string, unknown>>

/** The password of an admin named in the configuration. */
export function adminPassword({ config }: Runtime, name: string): string | undefined {
  return ownValue(config.auth?.admins, name) as string | undefined
}

export function iterationsOf({ config }: Runtime): number {
  return config.auth?.hashIterations ?? DEFAULT_ITERATIONS
}

export async function findAccount(runtime: Runtime, name: string): Promise<Account | undefined> {
  const text = await runtime.backend.records.get(SPACE, name)
  const account = text === undefined ? undefined : (JSON.parse(text) as Account)
  return account?._deleted ? undefined : account
}

export async function listAccounts(runtime: Runtime): Promise<Account[]> {
  const records = await runtime.backend.records.list(SPACE)
  return records.map(([, text]) => JSON.parse(text) as Account).filter((one) => !one._deleted)
}

/** Someone else's account is answered like one that does not exist. */
export async function readAccount(
  runtime: Runtime,
  caller: Identity,
  id: string,
): Promise<Account> {
  const name = id.slice(USER_PREFIX.length)
  const allowed = id.startsWith(USER_PREFIX) && (isServerAdmin(caller) || caller.name === name)
  const account = allowed && (await findAccount(runtime, name))
  if (!account) throw notFound()
  return account
}

function checkName(id: string, name: unknown): asserts name is string {
  if (typeof name !== 'string' || id !== USER_PREFIX + name) {
    throw forbidden('Doc ID must be of the form org.couchdb.user:name')
  }
  if (!/^[^_:\p{Cc}][^:\p{Cc}]{0,255}$/u.test(name)) {
    throw forbidden(
      'A name has 1 to 256 characters, no colon or control character, and no underscore first.',
    )
  }
}

function checkRoles(roles: unknown, old: Account | undefined, admin: boolean): void {
  if (!isTextList(roles)) throw forbidden('doc.roles must be an array of strings')
  if (!admin && !equalJson(roles, old?.roles ?? [])) {
    throw forbidden(old ? 'Only _admin may edit roles' : 'Only _admin may set roles')
  }
  if (roles.some((role) => role.startsWith('_'))) {
    throw forbidden('No system roles (starting with underscore) in users db.')
  }
}

/** Only an admin brings a ready-made hash: its cost would otherwise be the sender's to choose. */
async function hashFor(
  runtime: Runtime,
  body: Fields,
  old: Account | undefined,
  admin: boolean,
): Promise<object> {
  const { password } = body
  if (typeof password === 'string' && password !== '') {
    return hashPassword(password, runtime.randomId(), iterationsOf(runtime))
  }
  const kept = password === undefined && ((admin && hashIn(body)) || (old && hashIn(old)))
  if (!kept) throw forbidden('An account needs a password, as a text that is not empty.')
  return kept
}

/** Creates, changes or deletes an account for `caller`, and gives its new revision. */
export async function writeAccount(
  runtime: Runtime,
  caller: Identity,
  id: string,
  body: Fields,
  rev: string | undefined,
): Promise<string> {
  const admin = isServerAdmin(caller)
  const name = body._deleted === true ? id.slice(USER_PREFIX.length) : body.name
  const allowed = admin || (caller.name !== null && id === USER_PREFIX + caller.name)
  if (!allowed && !runtime.config.auth?.signUp) {
    if (caller.name !== null) throw forbidden('You may only change your own account.')
    throw unauthorized('Sign-up is off on this server. Ask an admin for an account.')
  }
  checkName(id, name)
  const { records } = runtime.backend
  const stored = await records.get(SPACE, name)
  const old = stored === undefined ? undefined : (JSON.parse(stored) as Account)
  const taken = adminPassword(runtime, name) !== undefined || old?._deleted || (old && !allowed)
  if (taken || old?._rev !== rev) throw conflict()

  const _rev = `${rev ? generationOf(rev) + 1 : 1}-${runtime.randomId()}`
  let account: Fields = { _id: id, _rev, _deleted: true, roles: [] }
  if (body._deleted !== true) {
    const { roles = [], type = 'user' } = body
    if (type !== 'user') throw forbidden('doc.type must be user')
    checkRoles(roles, old, admin)
    const dropped = ['password', '_attachments', '_deleted', ...HASH_FIELDS]
    const fields = Object.entries(body).filter(([key]) => !dropped.includes(key))
    const hash = await hashFor(runtime, body, old, admin)
    const whole = { ...Object.fromEntries(fields), _id: id, _rev, type, roles, ...hash }
    account = toDocument(whole, runtime.limits)
  } else if (!old) throw notFound()
  if (!(await records.swap(SPACE, name, stored, JSON.stringify(account)))) throw conflict()
  runtime.wakeups.wake(accountTopic(name))
  return _rev
}
