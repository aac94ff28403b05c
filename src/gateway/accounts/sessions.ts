import { sha256 } from '../bytes.js'
import { accountTopic } from '../feeds/wakeups.js'
import { unauthorized, type HttpError } from '../http/errors.js'
import type { Runtime } from '../runtime.js'

const DEFAULT_SESSION_SECONDS = 30 * 24 * 3600
/** A token starts with this much of a digest of its user's name, which says where it is stored. */
const OWNER_LENGTH = 32
const TOKEN = /^[0-9a-f]{96}$/
/** A client that signs in on every start must not grow its user's list without end. */
const MOST_SESSIONS = 1000
const AGENT_LENGTH = 256

/** Where a sign-in came from. */
export interface Device {
  readonly address: string
  readonly userAgent: string
}

/** Stored under the token's digest, its `id`, so the stored data signs nobody in. */
export interface Session extends Device {
  readonly format: 1
  readonly id: string
  readonly name: string
  readonly createdAt: number
  readonly expiresAt: number
  /** A digest of the token and the stamp of the user's password. */
  readonly seal: string
}

export function sessionOver(): HttpError {
  return unauthorized('The session has expired or was revoked. Sign in again.')
}

export function sessionSeconds({ config }: Runtime): number {
  return config.auth?.sessionSeconds ?? DEFAULT_SESSION_SECONDS
}

function expiry(runtime: Runtime): number {
  return Math.ceil(runtime.now() + sessionSeconds(runtime) * 1000)
}

function spaceOf(tokenOrDigest: string): string {
  return `sessions:${tokenOrDigest.slice(0, OWNER_LENGTH)}`
}

function live(runtime: Runtime, text: string | undefined): Session {
  const session = text === undefined ? undefined : (JSON.parse(text) as Session)
  if (!session || session.expiresAt <= runtime.now()) throw sessionOver()
  return session
}

/** Starts a session, and gives its token. */
export async function openSession(
  runtime: Runtime,
  name: string,
  stamp: string,
  { address, userAgent }: Device,
): Promise<string> {
  const token = (await sha256(name)).slice(0, OWNER_LENGTH) + runtime.randomId(32)
  const session: Session = {
    format: 1,
    id: await sha256(token),
    name,
    createdAt: runtime.now(),
    expiresAt: expiry(runtime),
    seal: await sha256(token + stamp),
    address,
    userAgent: userAgent.slice(0, AGENT_LENGTH),
  }
  const surplus = (await listSessions(runtime, name)).slice(MOST_SESSIONS - 1).map(({ id }) => id)
  if (surplus.length > 0) await endSessions(runtime, name, (id) => surplus.includes(id))
  const { records } = runtime.backend
  await records.put(spaceOf(token), session.id, JSON.stringify(session), session.expiresAt)
  return token
}

/** Gives a function that reads the session of a token as it is then, or throws a 401. */
export async function sessionReader(
  runtime: Runtime,
  token: string,
): Promise<() => Promise<Session>> {
  if (!TOKEN.test(token)) throw sessionOver()
  const [space, id] = [spaceOf(token), await sha256(token)]
  return async () => live(runtime, await runtime.backend.records.get(space, id))
}

/** Keeps the token, so that other tabs go on and a lost answer does no harm. */
export async function extendSession(runtime: Runtime, name: string, id: string): Promise<number> {
  const { records } = runtime.backend
  const space = spaceOf(await sha256(name))
  for (;;) {
    const text = await records.get(space, id)
    const next: Session = { ...live(runtime, text), expiresAt: expiry(runtime) }
    // A swap, since a put could bring back a session that was revoked meanwhile.
    if (await records.swap(space, id, text, JSON.stringify(next), next.expiresAt)) {
      return next.expiresAt
    }
  }
}

/** The user's sessions, the one last begun or refreshed first. */
export async function listSessions(runtime: Runtime, name: string): Promise<Session[]> {
  const records = await runtime.backend.records.list(spaceOf(await sha256(name)))
  return records
    .map(([, text]) => JSON.parse(text) as Session)
    .filter(({ expiresAt }) => expiresAt > runtime.now())
    .sort((a, b) => b.expiresAt - a.expiresAt)
}

/** Revokes the chosen sessions of a user, which closes their feeds, and gives their number. */
export async function endSessions(
  runtime: Runtime,
  name: string,
  chosen: (id: string) => boolean = (): boolean => true,
): Promise<number> {
  const space = spaceOf(await sha256(name))
  const ending = (await listSessions(runtime, name)).filter(({ id }) => chosen(id))
  for (const { id } of ending) await runtime.backend.records.delete(space, id)
  if (ending.length > 0) runtime.wakeups.wake(accountTopic(name))
  return ending.length
}
