import type { HttpRequest } from '../couch/http.js'
import type { Account, Credentials, SessionRecord } from './account.js'
import type { SessionUser } from './auth.js'

/** The signed-in user's account on the gateway. */
export interface AccountDetails extends SessionUser {
  /** The confirmed address. */
  readonly email: string | null
  /** An address that waits for its mailed link to be opened. */
  readonly pendingEmail: string | null
  readonly hasPassword: boolean
  /** The linked OpenID Connect providers. */
  readonly providers: readonly string[]
}

/** One of the user's sessions. Times are in milliseconds since 1970. */
export interface SessionInfo {
  readonly id: string
  /** True for this device's. */
  readonly current: boolean
  readonly createdAt: number
  readonly expiresAt: number
  readonly address: string
  readonly userAgent: string
}

export interface ProviderOptions {
  /** The page that the provider returns to, which calls `finishSignIn`. The default is this one. */
  readonly redirectUri?: string
  /** Opens the provider's page. The default navigates this tab to it. */
  readonly open?: (url: string) => unknown
}

/** The calls of `db.auth` that need the gateway, and a connection to it. */
export interface AccountCalls {
  account(): Promise<AccountDetails>
  /** Gives this session its whole lifetime again. */
  refresh(): Promise<{ readonly expiresAt: number }>
  sessions(): Promise<readonly SessionInfo[]>
  /** Ends the session with this id, or with `'others'` all but this device's. */
  revoke(session: string): Promise<void>
  /** Mails a link to the new address. An account that has a password must give it. */
  changeEmail(change: { readonly email: string; readonly password?: string }): Promise<void>
  /** Takes the token of a `confirm-email` link. It works on any device. */
  confirmEmail(token: string): Promise<void>
  /** Mails a link, if an account has confirmed this address. It resolves alike if none has. */
  requestPasswordReset(email: string): Promise<void>
  /** Takes the token of a `reset-password` link, ends every session, and signs in. */
  resetPassword(reset: { readonly token: string; readonly password: string }): Promise<SessionUser>
  /** Mails a `delete-account` link to the confirmed address. */
  requestDeletion(): Promise<void>
  /** Deletes the account for good, and wipes it here. It refuses while work is unsent, unless forced. */
  deleteAccount(
    proof: ({ readonly token: string } | { readonly password: string }) & {
      readonly force?: boolean
    },
  ): Promise<void>
  /** Leaves for an OpenID Connect provider, to sign in. */
  signInWith(provider: string, options?: ProviderOptions): Promise<void>
  /** Leaves for a provider, to add it as a way into the signed-in account. */
  link(provider: string, options?: ProviderOptions): Promise<void>
  unlink(provider: string): Promise<void>
  /** Completes `signInWith` or `link`. Gives `null` if the URL, by default the page's, is no return. */
  finishSignIn(url?: string): Promise<SessionUser | null>
}

/** What these calls use of signing in and out. */
export interface Doorway {
  inTurn<R>(work: (account: Account) => Promise<R>): Promise<R>
  signIn(account: Account, credentials: Credentials): Promise<SessionUser>
  enter(account: Account, record: SessionRecord): Promise<SessionUser>
  leave(account: Account, wipe: boolean): Promise<void>
  refuseToLoseWork(): Promise<void>
}

interface Trip {
  readonly provider: string
  readonly ticket: string
  readonly link: boolean
}

const DELETE = { method: 'DELETE' }
const part = encodeURIComponent

/** A token or a ticket is its own proof, so `asUser` is off: a stale session must not spoil it. */
export async function askGateway<T>(
  account: Account,
  path: string,
  request: HttpRequest,
  asUser = true,
): Promise<T> {
  const http = asUser ? await account.client() : account.http
  return http.json<T>(`${account.server}/_${path}`, request)
}

export function accountCalls(door: Doorway): AccountCalls {
  const { inTurn } = door
  const ask = <T>(path: string, request: HttpRequest = {}, asUser?: boolean): Promise<T> =>
    inTurn((account) => askGateway<T>(account, path, request, asUser))
  const order = async (...call: Parameters<typeof ask>): Promise<void> => void (await ask(...call))
  /** The trip outlasts the page in the tab's storage. Where there is none, the page stays too. */
  const page = globalThis as Partial<Pick<Window, 'sessionStorage' | 'location' | 'history'>>
  let held: string | undefined

  const depart = (link: boolean, provider: string, options: ProviderOptions = {}): Promise<void> =>
    inTurn(async (account) => {
      const { redirectUri = page.location?.href.split(/[?#]/)[0] } = options
      const { url, ticket } = await askGateway<{ url: string; ticket: string }>(
        account,
        `oidc/${part(provider)}/start`,
        { body: { redirectUri, link } },
        link,
      )
      held = JSON.stringify({ provider, ticket, link } satisfies Trip)
      page.sessionStorage?.setItem(`pouchline ${account.server}`, held)
      return url
    }).then(async (url) => void (await (options.open ? options.open(url) : location.assign(url))))

  return {
    account: () => ask('account'),
    refresh: () => ask('session/refresh', { body: {} }),
    sessions: async () => (await ask<{ sessions: SessionInfo[] }>('sessions')).sessions,
    revoke: (session) => order(`sessions/${part(session)}`, DELETE),
    changeEmail: (body) => order('account/email', { body: { ...body } }),
    confirmEmail: (token) => order('account/confirm-email', { body: { token } }, false),
    requestPasswordReset: (email) => order('account/request-reset', { body: { email } }, false),
    requestDeletion: () => order('account/request-deletion', { body: {} }),
    signInWith: (provider, options) => depart(false, provider, options),
    link: (provider, options) => depart(true, provider, options),
    unlink: (provider) => order(`oidc/${part(provider)}`, DELETE),

    resetPassword: (reset) =>
      inTurn(async (account) => {
        const body = { ...reset }
        const path = 'account/reset-password'
        const { name } = await askGateway<SessionUser>(account, path, { body }, false)
        return door.signIn(account, { username: name, password: body.password })
      }),

    deleteAccount: (proof) =>
      inTurn(async (account) => {
        const body = { ...proof }
        if (!body.force && account.session.name !== null) await door.refuseToLoseWork()
        const asUser = !('token' in body)
        const { name } = await askGateway<SessionUser>(account, 'account/delete', { body }, asUser)
        if (name === account.session.name) await door.leave(account, true)
      }),

    finishSignIn: (url = page.location?.href ?? '') =>
      inTurn(async (account) => {
        const key = `pouchline ${account.server}`
        const text = /[?&]state=/.test(url) && (held ?? page.sessionStorage?.getItem(key))
        if (!text) return null
        const trip = JSON.parse(text) as Trip
        const { name, roles, token } = await askGateway<SessionUser & { token?: string }>(
          account,
          `oidc/${part(trip.provider)}/finish`,
          { body: { ...trip, url } },
          trip.link,
        )
        held = undefined
        page.sessionStorage?.removeItem(key)
        if (url === page.location?.href) history.replaceState(history.state, '', url.split('?')[0])
        return token ? door.enter(account, { name, roles, token }) : { name, roles }
      }),
  }
}
