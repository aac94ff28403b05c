import { toDocument } from '../../model/document.js'
import { equalJson } from '../../model/json.js'
import { HttpError, conflict, forbidden, notFound, unauthorized } from '../http/errors.js'
import { isTextList } from '../http/values.js'
import type { Runtime } from '../runtime.js'
import {
  LOGIN_FIELD,
  NAME_RULE,
  USER_PREFIX,
  adminPassword,
  changeAccount,
  claim,
  confirmedEmail,
  emailHandle,
  findAccount,
  isName,
  isReserved,
  nextRev,
  readStored,
  release,
  replace,
  tombstone,
  type Account,
  type Login,
} from './account-store.js'
import { countSignUp } from './allowance.js'
import type { Desk } from './desk.js'
import { isServerAdmin, type Identity } from './identity.js'
import { askToConfirm, toAddress } from './mail.js'
import { HASH_FIELDS, acceptPassword, hashIn, withHash, type PasswordHash } from './passwords.js'
import { endSessions } from './sessions.js'
import { dropUserDatabase } from './user-database.js'

type Fields = Readonly<Record<string, unknown>>

/** Who asks for a read or a write. */
export type Caller = Pick<Identity, 'name' | 'roles'> & { readonly address?: string }

/** One write to a `_users` document. */
interface Write {
  readonly name: string
  readonly body: Fields
  readonly old: Account | undefined
  readonly admin: boolean
}

const NOT_COPIED = ['password', '_attachments', '_deleted', LOGIN_FIELD, 'email_confirmed']

/** The document as a client sees it. */
export function userDocument({ _login, ...doc }: Account): Fields & { _id: string; _rev: string } {
  return doc
}

/** Someone else's account is answered like one that does not exist. */
export async function readAccount(runtime: Runtime, caller: Caller, id: string): Promise<Account> {
  const name = id.slice(USER_PREFIX.length)
  const allowed = id.startsWith(USER_PREFIX) && (isServerAdmin(caller) || caller.name === name)
  const account = allowed && (await findAccount(runtime, name))
  if (!account) throw notFound()
  return account
}

function rolesFor({ body: { roles = [] }, old, admin }: Write): string[] {
  if (!isTextList(roles)) throw forbidden('doc.roles must be an array of strings')
  if (!admin && !equalJson(roles, old?.roles ?? [])) {
    throw forbidden(old ? 'Only _admin may edit roles' : 'Only _admin may set roles')
  }
  if (roles.some((role) => role.startsWith('_'))) {
    throw forbidden('No system roles (starting with underscore) in users db.')
  }
  return roles
}

/** Only an admin brings a ready-made hash: its cost would otherwise be the sender's to choose. */
async function hashFor(runtime: Runtime, write: Write): Promise<PasswordHash | undefined> {
  const { name, body, old, admin } = write
  if (body.password === undefined && admin && HASH_FIELDS.some((key) => key in body)) {
    const imported = hashIn(body)
    if (imported) return imported
    throw forbidden(
      'This hash cannot be checked. The schemes are simple, pbkdf2 and simple+pbkdf2, with sha, sha256, sha384 or sha512.',
    )
  }
  if (body.password === undefined && old) return hashIn(old)
  return acceptPassword(runtime, name, body.password)
}

/** Only an admin, or a mailed token, says that an address is confirmed. */
function emailFor({ config }: Desk, { body, old, admin }: Write): string | undefined {
  if (admin) return body.email_confirmed === true ? toAddress(body.email) : undefined
  if (!old) return undefined
  if (equalJson(body.email, old.email)) return confirmedEmail(old)
  if (config.email) throw forbidden('Change the address with POST /_account/email.')
  return undefined
}

function firstLogin({ runtime, config }: Desk, { body, admin }: Write): Login {
  const login: Login = { format: 1, stamp: runtime.randomId() }
  if (admin) return login
  const barred = config.email?.required
  const mails = config.email && (barred || body.email !== undefined)
  const pendingEmail = mails ? toAddress(body.email) : undefined
  return { ...login, selfMade: true, barred, pendingEmail }
}

async function accountFrom(desk: Desk, write: Write): Promise<Account> {
  const { runtime } = desk
  const { name, body, old } = write
  const { type = 'user' } = body
  if (type !== 'user') throw forbidden('doc.type must be user')
  const roles = rolesFor(write)
  const email = emailFor(desk, write)
  let _login = old?._login ?? firstLogin(desk, write)
  const hash = await hashFor(runtime, write)
  if (old && !equalJson(hash, hashIn(old))) _login = { ..._login, stamp: runtime.randomId() }
  if (email) _login = { ..._login, barred: undefined }
  const fields = Object.entries(body).filter(([key]) => !NOT_COPIED.includes(key))
  const own = { _id: USER_PREFIX + name, _rev: nextRev(runtime, old), type, roles }
  const whole = { ...Object.fromEntries(fields), ...own, ...(email && { email_confirmed: true }) }
  const account = { ...toDocument(withHash(whole, hash), runtime.limits), ...own, _login }
  if (email && !(await claim(runtime, await emailHandle(email), name))) {
    throw new HttpError(409, 'conflict', 'Another account has confirmed this address.')
  }
  return account as Account
}

/** Creates, changes or deletes an account for `caller`, and gives its new revision. */
export async function writeAccount(
  desk: Desk,
  caller: Caller,
  id: string,
  body: Fields,
  rev: string | undefined,
): Promise<string> {
  const { runtime } = desk
  const admin = isServerAdmin(caller)
  const name = body._deleted === true ? id.slice(USER_PREFIX.length) : body.name
  const own = caller.name !== null && id === USER_PREFIX + caller.name
  const refuseSignUp = (): HttpError =>
    caller.name === null
      ? unauthorized('Sign-up is off on this server. Ask an admin for an account.')
      : forbidden('You may only change your own account.')
  if (!admin && !own && !desk.config.signUp) throw refuseSignUp()
  if (typeof name !== 'string' || id !== USER_PREFIX + name) {
    throw forbidden('Doc ID must be of the form org.couchdb.user:name')
  }
  if (!isName(name)) throw forbidden(NAME_RULE)
  const stored = await readStored(runtime, name)
  const old = stored.account
  // The user of a JWT or a proxy must not give themself a password that outlasts it.
  if (!admin && !old && own) throw forbidden('Only an admin makes an account for this name.')
  const reserved =
    admin || old ? adminPassword(runtime, name) !== undefined : await isReserved(runtime, name)
  const taken = reserved || old?._deleted || (old && !admin && !own)
  if (taken || old?._rev !== rev) throw conflict()
  if (body._deleted === true) {
    if (!old) throw notFound()
    return deleteAccount(desk, name, (current) => {
      if (current._rev !== rev) throw conflict()
    })
  }
  if (!admin && !old) await countSignUp(runtime, caller.address ?? '')
  const account = await accountFrom(desk, { name, body, old, admin })
  if (!(await replace(runtime, stored, account))) throw conflict()
  const newPassword = old && old._login.stamp !== account._login.stamp
  desk.emit(newPassword ? 'password-changed' : old ? 'updated' : 'created', name)
  if (newPassword) await endSessions(runtime, name)
  if (old) await release(runtime, old, account)
  else askToConfirm(desk, account)
  return account._rev
}

/** Leaves only the name, and gives the last revision. `check` may still refuse. */
export async function deleteAccount(
  desk: Desk,
  name: string,
  check?: (account: Account) => void,
): Promise<string> {
  const { runtime } = desk
  let old: Account | undefined
  const next = await changeAccount(runtime, name, (account) => {
    check?.(account)
    return tombstone(runtime, name, (old = account))
  })
  desk.emit('deleted', name)
  await endSessions(runtime, name)
  await dropUserDatabase(desk, name)
  if (old) await release(runtime, old, next)
  return next._rev
}
