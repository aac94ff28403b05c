import type { Login } from '../couch/address.js'
import { createUser, endSession, readSession, setPassword, startSession } from '../couch/session.js'
import { listRejections } from '../edits/rejections.js'
import { quiet } from '../model/deferred.js'
import { PouchlineError } from '../model/errors.js'
import type { Replica } from '../storage/replica.js'
import type { Store } from '../stores/store.js'
import { accountCalls, askGateway, type AccountCalls } from './account-calls.js'
import { NOBODY, subjectOf, type Account, type Credentials, type SessionRecord } from './account.js'
import { checkCredentials } from './remote.js'
import { noRemoteError } from './sync-control.js'
import type { Premises, Tenancy } from './tenancy.js'

/** A signed-in user. */
export interface SessionUser {
  readonly name: string
  readonly roles: readonly string[]
}

/** The state of `db.auth.session`. It is read from the device, so it is right offline too. */
export interface SessionState {
  readonly loading: boolean
  /** `null` when nobody is signed in. */
  readonly user: SessionUser | null
}

export interface SignOutOptions {
  /** Also deletes the user's documents from this device. It refuses while work is unsent. */
  readonly wipe?: boolean
  /** Wipes even unsent edits, open conflicts and rejections. */
  readonly force?: boolean
  /** Ends the user's sessions on every device. It needs the gateway, and rejects offline. */
  readonly everywhere?: boolean
}

/** `db.auth`: who is signed in. Each user's documents are kept apart on the device. */
export interface Auth extends AccountCalls {
  readonly session: Store<SessionState>
  /** Creates an account, and signs in to it. The gateway mails `email` a link to confirm it. */
  signUp(login: Login & { readonly email?: string }): Promise<SessionUser>
  /** Shows this user's documents, and gives them the edits made while nobody was signed in. */
  signIn(credentials: Credentials): Promise<SessionUser>
  /** Works offline too. Unsent edits wait for the user's return. */
  signOut(options?: SignOutOptions): Promise<void>
  /** Changes the password, which ends the user's sessions on other devices. */
  changePassword(change: { readonly password: string }): Promise<void>
}

/** Signing out is local, so it waits no longer than this for the server to end the session. */
const SIGN_OUT_MS = 3000

export function sessionState(account: Account | undefined): SessionState {
  const { name, roles } = account?.session ?? NOBODY
  return { loading: false, user: name === null ? null : { name, roles } }
}

/** A document that the server has lost counts too: this may be its last copy. */
function checkNothingUnsent({ entries, notes }: Replica): void {
  let count = listRejections(notes).length
  for (const { unsent, doubt } of entries.values()) if (unsent.length || doubt === 'lost') count++
  if (count === 0) return
  const message = `${count} unsent or rejected edits would be lost. Sync or discard them first, or pass force: true.`
  throw new PouchlineError('unsent_edits', message)
}

export function createAuth(
  premises: Premises,
  tenancy: Tenancy,
  session: Store<SessionState>,
): Auth {
  const { replicas, queue, sync } = premises
  let last: Promise<unknown> = Promise.resolve()
  /** Calls run one after another, so that the last one made decides who is signed in. */
  const inTurn = <R>(work: (account: Account) => Promise<R>): Promise<R> => {
    const done = last.then(async () => {
      if (!premises.account) throw noRemoteError()
      await tenancy.ready().catch(() => replicas.root)
      return work(premises.account)
    })
    last = done.catch(() => undefined)
    return done
  }

  const signIn = async (account: Account, credentials: Credentials): Promise<SessionUser> => {
    const { http, server } = account
    const token = 'token' in credentials ? await account.askForToken(credentials) : ''
    const record =
      'token' in credentials
        ? {
            ...(await readSession(http.with({ authorization: `Bearer ${token}` }), server)),
            subject: subjectOf(token),
          }
        : await startSession(http.with({ cookies: true }), server, credentials)
    return enter(account, record, credentials)
  }

  const enter = async (
    account: Account,
    record: SessionRecord,
    credentials?: Credentials,
  ): Promise<SessionUser> => {
    const { name, roles } = record
    if (name === null) throw new PouchlineError('unauthorized', 'The server ignored the token.')
    await account.store(record, credentials)
    await tenancy.ready()
    sync.restart()
    return { name, roles }
  }

  const refuseToLoseWork = async (): Promise<void> => {
    const { replica } = await tenancy.ready()
    await queue.saved()
    await replica.refresh()
    checkNothingUnsent(replica)
  }

  /** Some tab may have saved an edit between the first check and the change of user. */
  const wipeIfSent = async (name: string): Promise<void> => {
    const { replica } = await replicas.open(name)
    try {
      checkNothingUnsent(replica)
    } finally {
      await replicas.release(replica)
    }
    await replicas.wipe(name)
  }

  const leave = async (account: Account, wipe: boolean): Promise<void> => {
    const { name } = account.session
    await account.store({ ...NOBODY, signedOut: true })
    await tenancy.ready()
    if (wipe && name !== null) await replicas.wipe(name)
  }

  return {
    ...accountCalls({ inTurn, signIn, enter, leave, refuseToLoseWork }),
    session,

    signUp: (login) =>
      inTurn(async (account) => {
        await createUser(account.http, account.server, login)
        return signIn(account, login)
      }),

    signIn: (credentials) =>
      inTurn((account) => {
        checkCredentials(credentials)
        return signIn(account, credentials)
      }),

    signOut: ({ wipe = false, force = false, everywhere = false } = {}) =>
      inTurn(async (account) => {
        const { name, subject } = account.session
        if (name === null) return
        if (wipe && !force) await refuseToLoseWork()
        if (everywhere) await askGateway(account, 'sessions/all', { method: 'DELETE' })
        const http =
          subject === undefined ? await account.client().catch(() => undefined) : undefined
        await leave(account, wipe && force)
        const wiping = wipe && !force ? quiet(wipeIfSent(name)) : undefined
        // A cookie goes along only where there is no other proof, and must be cleared too.
        const bearer = http?.options.authorization?.startsWith('Bearer ')
        const client = bearer ? http : http?.with({ authorization: undefined })
        if (client) await endSession(client, account.server, SIGN_OUT_MS).catch(() => undefined)
        await wiping
      }),

    changePassword: (change) =>
      inTurn(async (account) => {
        const username = account.session.name
        if (username === null) throw new PouchlineError('unauthorized', 'Sign in first.')
        const login = { username, password: change?.password }
        await setPassword(await account.client(), account.server, login)
        await signIn(account, login)
      }),
  }
}
