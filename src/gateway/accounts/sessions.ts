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
const ERAS = 'session-eras'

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
  /** The id of the user's era when the session began. */
  readonly era?: string | undefined
}

/**
 * Begins when a user's sessions are all ended. A listing from a cluster may miss a recent session,
 * so one from before the era is over even where it is still stored.
 */
interface Era {
  readonly id: string
  readonly spared: string | undefined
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

async function ownerOf(name: string): Promise<string> {
  return (await sha256(name)).slice(0, OWNER_LENGTH)
}

function spaceOf(owner: string): string {
  return `sessions:${owner}`
}

async function eraOf({ backend }: Runtime, owner: string): Promise<Era | undefined> {
  const text = await backend.records.get(ERAS, owner)
  return text === undefined ? undefined : (JSON.parse(text) as Era)
}

function isLive(runtime: Runtime, session: Session, era: Era | undefined): boolean {
  const isCurrent = !era || era.id === session.era || era.spared === session.id
  return isCurrent && session.expiresAt > runtime.now()
}

/** Gives a live session with its stored text, or throws a 401. */
async function read(runtime: Runtime, owner: string, id: string): Promise<[Session, string]> {
  const { records } = runtime.backend
  const [text, era] = await Promise.all([records.get(spaceOf(owner), id), eraOf(runtime, owner)])
  if (text === undefined) throw sessionOver()
  const session = JSON.parse(text) as Session
  if (!isLive(runtime, session, era)) throw sessionOver()
  return [session, text]
}

/** Starts a session, and gives its token. */
export async function openSession(
  runtime: Runtime,
  name: string,
  stamp: string,
  { address, userAgent }: Device,
): Promise<string> {
  const owner = await ownerOf(name)
  const token = owner + runtime.randomId(32)
  const session: Session = {
    format: 1,
    id: await sha256(token),
    name,
    createdAt: runtime.now(),
    expiresAt: expiry(runtime),
    seal: await sha256(token + stamp),
    era: (await eraOf(runtime, owner))?.id,
    address,
    userAgent: userAgent.slice(0, AGENT_LENGTH),
  }
  const surplus = (await listSessions(runtime, name)).slice(MOST_SESSIONS - 1)
  for (const { id } of surplus) await endSession(runtime, name, id)
  const { records } = runtime.backend
  await records.put(spaceOf(owner), session.id, JSON.stringify(session), session.expiresAt)
  return token
}

/** Gives a function that reads the session of a token as it is then, or throws a 401. */
export async function sessionReader(
  runtime: Runtime,
  token: string,
): Promise<() => Promise<Session>> {
  if (!TOKEN.test(token)) throw sessionOver()
  const [owner, id] = [token.slice(0, OWNER_LENGTH), await sha256(token)]
  return async () => (await read(runtime, owner, id))[0]
}

/** Keeps the token, so that other tabs go on and a lost answer does no harm. */
export async function extendSession(runtime: Runtime, name: string, id: string): Promise<number> {
  const { records } = runtime.backend
  const owner = await ownerOf(name)
  for (;;) {
    const [session, text] = await read(runtime, owner, id)
    const next: Session = { ...session, expiresAt: expiry(runtime) }
    // A swap, since a put could bring back a session that was revoked meanwhile.
    if (await records.swap(spaceOf(owner), id, text, JSON.stringify(next), next.expiresAt)) {
      return next.expiresAt
    }
  }
}

/** The user's sessions, the one last begun or refreshed first. */
export async function listSessions(runtime: Runtime, name: string): Promise<Session[]> {
  const owner = await ownerOf(name)
  const era = await eraOf(runtime, owner)
  const records = await runtime.backend.records.list(spaceOf(owner))
  return records
    .map(([, text]) => JSON.parse(text) as Session)
    .filter((session) => isLive(runtime, session, era))
    .sort((a, b) => b.expiresAt - a.expiresAt)
}

/** Revokes one session of a user, which closes its feeds. Gives 1, or 0 if there was none. */
export async function endSession(runtime: Runtime, name: string, id: string): Promise<number> {
  const { records } = runtime.backend
  const owner = await ownerOf(name)
  const text = await records.get(spaceOf(owner), id)
  if (text === undefined) return 0
  await records.delete(spaceOf(owner), id)
  runtime.wakeups.wake(accountTopic(name))
  return Number(isLive(runtime, JSON.parse(text) as Session, await eraOf(runtime, owner)))
}

/** Revokes every session of a user but `spared`, which closes their feeds, and gives their number. */
export async function endSessions(
  runtime: Runtime,
  name: string,
  spared?: string,
): Promise<number> {
  const { records } = runtime.backend
  const owner = await ownerOf(name)
  const ending = (await listSessions(runtime, name)).filter(({ id }) => id !== spared)
  const era: Era = { id: runtime.randomId(), spared }
  // The era outlasts every session before it, since none of them can be extended.
  await records.put(ERAS, owner, JSON.stringify(era), expiry(runtime))
  runtime.wakeups.wake(accountTopic(name))
  for (const { id } of ending) await records.delete(spaceOf(owner), id)
  return ending.length
}
