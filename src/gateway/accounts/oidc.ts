import { ownValue } from '../../model/json.js'
import { sha256 } from '../bytes.js'
import { HttpError, forbidden, notFound } from '../http/errors.js'
import {
  USER_PREFIX,
  changeAccount,
  claim,
  emailHandle,
  holderOf,
  isName,
  isReserved,
  nameOf,
  nextRev,
  readStored,
  release,
  replace,
  withLogin,
  type Account,
} from './account-store.js'
import { countSignUp } from './allowance.js'
import type { Desk, OidcChecks, OidcClient } from './desk.js'
import type { OidcConfig } from './options.js'
import { hashIn } from './passwords.js'
import { openSession, type Device } from './sessions.js'
import type { SignedIn } from './sign-in.js'

type Claims = Readonly<Record<string, unknown>>

/** One trip to a provider and back. */
export interface Trip {
  readonly provider: string
  /** A secret that only the page which began the trip holds. */
  readonly ticket: string
  /** The account to link to, or `null` to sign in. */
  readonly linkTo: string | null
}

function providerOf({ config, services }: Desk, name: string): [OidcConfig, OidcClient] {
  const provider = ownValue(config.oidc, name) as OidcConfig | undefined
  if (provider && services.oidc) return [provider, services.oidc(provider)]
  throw notFound('This gateway has no such provider. Add it to auth.oidc.')
}

/**
 * All three derive from the trip, so no gateway stores anything, and the provider's code is
 * worthless to another page, for another provider, or for another account.
 */
async function checksOf({ provider, ticket, linkTo }: Trip): Promise<OidcChecks> {
  const derive = (use: string): Promise<string> =>
    sha256(JSON.stringify([use, provider, ticket, linkTo]))
  return {
    state: await derive('state'),
    nonce: await derive('nonce'),
    verifier: await derive('verifier'),
  }
}

/** The provider's page to send the user to. */
export async function startTrip(desk: Desk, trip: Trip, redirectUri: string): Promise<string> {
  return providerOf(desk, trip.provider)[1].authorizationUrl(redirectUri, await checksOf(trip))
}

async function arrive(desk: Desk, trip: Trip, url: URL): Promise<[handle: string, Claims]> {
  const [{ issuer }, client] = providerOf(desk, trip.provider)
  const claims = await client.claims(url, await checksOf(trip))
  return [await sha256(JSON.stringify(['link', new URL(issuer).href, claims.sub])), claims]
}

function linkedElsewhere(): HttpError {
  return new HttpError(
    409,
    'conflict',
    'That identity belongs to another account. Unlink it there.',
  )
}

/** An address never leads to an existing account: a provider's word on it is not ours. */
async function createFor(
  desk: Desk,
  provider: string,
  handle: string,
  { preferred_username: wish, email, email_verified }: Claims,
): Promise<Account> {
  const { runtime } = desk
  const free =
    isName(wish) && !(await isReserved(runtime, wish)) && !(await readStored(runtime, wish)).account
  const name = free ? wish : `${provider}-${runtime.randomId(6)}`
  if (!(await claim(runtime, handle, name))) throw linkedElsewhere()
  const confirmed =
    email_verified === true &&
    typeof email === 'string' &&
    (await claim(runtime, await emailHandle(email), name))
  const account: Account = {
    _id: USER_PREFIX + name,
    _rev: nextRev(runtime),
    name,
    type: 'user',
    roles: [],
    ...(confirmed && { email, email_confirmed: true }),
    _login: { format: 1, stamp: runtime.randomId(), selfMade: true, links: { [provider]: handle } },
  }
  if (!(await replace(runtime, {}, account))) {
    throw new HttpError(409, 'conflict', 'The name was taken just now. Sign in again.')
  }
  desk.emit('created', name, { provider })
  return account
}

export async function finishSignIn(
  desk: Desk,
  trip: Trip,
  url: URL,
  device: Device,
): Promise<SignedIn> {
  const { provider } = trip
  const [handle, claims] = await arrive(desk, trip, url)
  let account = await holderOf(desk.runtime, handle)
  if (!account && !(providerOf(desk, provider)[0].signUp ?? desk.config.signUp)) {
    throw forbidden('No account is linked to that identity. Sign in another way, and link it.')
  }
  if (!account) await countSignUp(desk.runtime, device.address)
  account ??= await createFor(desk, provider, handle, claims)
  const name = nameOf(account)
  const token = await openSession(desk.runtime, name, account._login.stamp, device)
  desk.emit('signed-in', name, { provider })
  return { name, roles: account.roles, token }
}

export async function finishLink(desk: Desk, trip: Trip, url: URL, old: Account): Promise<void> {
  const { runtime } = desk
  const { provider } = trip
  const name = nameOf(old)
  const [handle] = await arrive(desk, trip, url)
  if (!(await claim(runtime, handle, name))) throw linkedElsewhere()
  const next = await changeAccount(runtime, name, (account) =>
    withLogin(account, { links: { ...account._login.links, [provider]: handle } }),
  )
  desk.emit('linked', name, { provider })
  await release(runtime, old, next)
}

export async function unlink(desk: Desk, provider: string, old: Account): Promise<void> {
  const name = nameOf(old)
  const next = await changeAccount(desk.runtime, name, (account) => {
    const all = Object.entries(account._login.links ?? {})
    const others = all.filter(([key]) => key !== provider)
    if (others.length === all.length) throw notFound('That provider is not linked.')
    if (!hashIn(account) && !others.some(([key]) => ownValue(desk.config.oidc, key))) {
      throw forbidden('That is the only way into this account. Set a password first.')
    }
    return withLogin(account, { links: Object.fromEntries(others) })
  })
  desk.emit('unlinked', name, { provider })
  await release(desk.runtime, old, next)
}
