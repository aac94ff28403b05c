import { isObject, ownValue } from '../../model/json.js'
import { generationOf } from '../../model/revision-tree.js'
import { md5Hex } from '../../storage/digest.js'
import { sha256 } from '../bytes.js'
import { accountTopic } from '../feeds/wakeups.js'
import { unauthorized } from '../http/errors.js'
import type { Runtime } from '../runtime.js'

export const USER_PREFIX = 'org.couchdb.user:'
export const NAME_RULE =
  'A name has 1 to 256 characters, no colon or control character, and no underscore first.'
export const ACCOUNTS = 'accounts'
const OUTSIDERS = 'account-outsiders'
const HANDLES = 'account-handles'

/** The gateway's own part of an account. No client reads or writes it. */
export interface Login {
  readonly format: 1
  /** Seals sessions and mailed tokens. A new password changes it; a stronger hash does not. */
  readonly stamp: string
  /** The user chose the name, so it vouches for nothing. */
  readonly selfMade?: boolean
  /** The account may not sign in until an address is confirmed. */
  readonly barred?: boolean
  readonly pendingEmail?: string
  /** For each provider, the handle of the user's identity there. */
  readonly links?: Readonly<Record<string, string>>
}

/** A `_users` document. A deleted one stays, so that its name is never given out again. */
export interface Account extends Readonly<Record<string, unknown>> {
  readonly _id: string
  readonly _rev: string
  readonly _deleted?: true
  readonly _login: Login
  readonly roles: readonly string[]
}

/** An account with the text that it was read from, which a write must still find there. */
export interface Stored {
  readonly text?: string
  readonly account?: Account
}

export function isName(name: unknown): name is string {
  return typeof name === 'string' && /^[^_:\p{Cc}\p{Cs}][^:\p{Cc}\p{Cs}]{0,255}$/u.test(name)
}

/** The password of an admin named in the configuration. */
export function adminPassword({ config }: Runtime, name: string): string | undefined {
  return ownValue(config.auth?.admins, name) as string | undefined
}

/** In the stored document, the field that holds its {@link Login}. */
export const LOGIN_FIELD = 'pouchline'

function fingerprint({ salt, derived_key, password_sha }: Record<string, unknown>): string {
  return md5Hex(JSON.stringify([salt, derived_key, password_sha]))
}

/** A CouchDB's `_users` may be written directly. A hash that we did not store is a new password. */
function parse(text: string): Account {
  const { [LOGIN_FIELD]: kept, ...doc } = JSON.parse(text) as Record<string, unknown>
  const { stampFor, ...login } = isObject(kept) ? kept : {}
  const print = fingerprint(doc)
  const _login = { format: 1, ...login, ...(stampFor !== print && { stamp: print }) }
  return { roles: [] as readonly string[], ...doc, _login } as Account
}

function serialize({ _login, ...doc }: Account): string {
  const kept = doc._deleted ? undefined : { ..._login, stampFor: fingerprint(doc) }
  return JSON.stringify({ ...doc, [LOGIN_FIELD]: kept })
}

/** True for a name that no user may choose: an admin's, or that of a JWT's or a proxy's user. */
export async function isReserved(runtime: Runtime, name: string): Promise<boolean> {
  if (adminPassword(runtime, name) !== undefined) return true
  return (await runtime.backend.records.get(OUTSIDERS, name)) !== undefined
}

export async function reserve(runtime: Runtime, name: string): Promise<void> {
  if (!(await isReserved(runtime, name))) await runtime.backend.records.put(OUTSIDERS, name, '1')
}

export function nextRev(runtime: Runtime, old?: Account): string {
  return `${old ? generationOf(old._rev) + 1 : 1}-${runtime.randomId()}`
}

/** What stays of a deleted account. */
export function tombstone(runtime: Runtime, name: string, old?: Account): Account {
  const _rev = nextRev(runtime, old)
  const _login: Login = { format: 1, stamp: '' }
  return { _id: USER_PREFIX + name, _rev, _deleted: true, roles: [], _login }
}

export async function readStored(runtime: Runtime, name: string): Promise<Stored> {
  const text = isName(name) ? await runtime.backend.records.get(ACCOUNTS, name) : undefined
  return text === undefined ? {} : { text, account: parse(text) }
}

export async function findAccount(runtime: Runtime, name: string): Promise<Account | undefined> {
  const { account } = await readStored(runtime, name)
  return account?._deleted ? undefined : account
}

export async function listAccounts(runtime: Runtime): Promise<Account[]> {
  const records = await runtime.backend.records.list(ACCOUNTS)
  return records.map(([, text]) => parse(text)).filter((one) => !one._deleted)
}

export function nameOf(account: Account): string {
  return account._id.slice(USER_PREFIX.length)
}

/** Stores `next` unless the record has changed, and has the user's open feeds look again. */
export async function replace(runtime: Runtime, { text }: Stored, next: Account): Promise<boolean> {
  const name = nameOf(next)
  const done = await runtime.backend.records.swap(ACCOUNTS, name, text, serialize(next))
  if (done) runtime.wakeups.wake(accountTopic(name))
  return done
}

/** Applies `change` to the newest state of a live account. It may be called more than once. */
export async function changeAccount(
  runtime: Runtime,
  name: string,
  change: (account: Account) => Account,
): Promise<Account> {
  for (;;) {
    const stored = await readStored(runtime, name)
    const old = stored.account
    if (!old || old._deleted) throw unauthorized('This account no longer exists.')
    const changed = change(old)
    if (changed === old) return old
    const next = { ...changed, _rev: nextRev(runtime, old) }
    if (await replace(runtime, stored, next)) return next
  }
}

export function withLogin(account: Account, login: Partial<Login>): Account {
  return { ...account, _login: { ...account._login, ...login } }
}

export function confirmedEmail(account: Readonly<Record<string, unknown>>): string | undefined {
  const { email, email_confirmed } = account
  return email_confirmed === true && typeof email === 'string' ? email : undefined
}

/** A handle finds the one account that has a confirmed address, or an identity at a provider. */
export function emailHandle(email: string): Promise<string> {
  return sha256(`email ${email.toLowerCase()}`)
}

async function handlesOf(account: Account): Promise<string[]> {
  const email = confirmedEmail(account)
  const links = Object.values(account._login.links ?? {})
  return email === undefined ? links : [...links, await emailHandle(email)]
}

/** The index is only a hint: the account itself says whether it still has the handle. */
export async function holderOf(runtime: Runtime, handle: string): Promise<Account | undefined> {
  const name = await runtime.backend.records.get(HANDLES, handle)
  const account = name === undefined ? undefined : await findAccount(runtime, name)
  return account && (await handlesOf(account)).includes(handle) ? account : undefined
}

/** Points a handle at `name`, unless another account has it. */
export async function claim(runtime: Runtime, handle: string, name: string): Promise<boolean> {
  const { records } = runtime.backend
  const last = await records.get(HANDLES, handle)
  if (last === name) return true
  return !(await holderOf(runtime, handle)) && records.swap(HANDLES, handle, last, name)
}

/** Drops the handles that `old` had and `next` has not. */
export async function release(runtime: Runtime, old: Account, next: Account): Promise<void> {
  const { records } = runtime.backend
  const kept = await handlesOf(next)
  for (const handle of await handlesOf(old)) {
    if (kept.includes(handle) || (await records.get(HANDLES, handle)) !== nameOf(old)) continue
    await records.delete(HANDLES, handle)
  }
}
