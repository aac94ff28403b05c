import { findAccount, type Account } from '../accounts/account-store.js'
import type { Device } from '../accounts/sessions.js'
import { readObject } from '../http/body.js'
import { badRequest, forbidden, unauthorized } from '../http/errors.js'
import type { Call } from './route.js'

/** These bodies come from anyone, so they are kept small. */
export const ACCOUNT_BYTES = 100_000

export type Form = Record<string, unknown>

export function readForm({ request }: Call): Promise<Form> {
  return readObject(request, ACCOUNT_BYTES)
}

export function textIn(form: Form, key: string): string {
  const value = form[key]
  if (typeof value !== 'string') throw badRequest(`request body must contain a ${key}`)
  return value
}

export function deviceOf({ request, address }: Call): Device {
  return { address, userAgent: request.headers.get('user-agent') ?? '' }
}

export function ownName({ identity: { name } }: Call): string {
  if (name === null) throw unauthorized('Sign in first.')
  return name
}

export async function ownAccount(call: Call): Promise<Account> {
  const account = await findAccount(call.runtime, ownName(call))
  if (account) return account
  throw forbidden('You are signed in by the configuration, a JWT or a proxy, and have no account.')
}
