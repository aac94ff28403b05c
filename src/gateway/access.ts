import type { AccessReport } from '../model/pull-protocol.js'
import { ownChannels } from '../rules/channels.js'
import { isServerAdmin, type Identity } from './accounts/identity.js'
import { EVERYTHING } from './backends/backend.js'
import { readSetting, type Database, type Group } from './database.js'
import { forbidden, notFound, unauthorized, type HttpError } from './http/errors.js'

/** A user who is admitted to a database, with what they hold there. */
export interface Member extends AccessReport {
  /** The channels that they read: `channels`, and for an admin {@link EVERYTHING}. */
  readonly reads: ReadonlySet<string>
  /** The documents that grant them something, each with its channels. */
  readonly grantors: ReadonlyMap<string, readonly string[]>
  /** For each granted channel, the sequence since which they have held it without a break. */
  readonly since: ReadonlyMap<string, number>
}

function isIn(group: Group | undefined, { name, roles }: Identity): boolean {
  if (name === null) return false
  if (group?.names?.includes(name)) return true
  return group?.roles?.some((role) => role === '_users' || roles.includes(role)) ?? false
}

/** Not being signed in is always a 401: signing in may help, so a device must keep its edits. */
export function denied(user: Pick<Identity, 'name'>, reason: string): HttpError {
  return user.name === null ? unauthorized(reason) : forbidden(reason)
}

/** Throws unless the user may use the database. */
export async function admit(db: Database, identity: Identity): Promise<Member> {
  if (db.dropped) throw notFound('Database does not exist.')
  const { name, roles } = identity
  const { admins, members } = await readSetting(db, 'security')
  const admin = isServerAdmin(identity) || isIn(admins, identity)
  const narrowed = Boolean(members?.names?.length || members?.roles?.length)
  if (name === null && (narrowed || !db.anonymous)) {
    throw unauthorized('You are not authorized to access this db.')
  }
  if (narrowed && !admin && !isIn(members, identity)) {
    throw forbidden('You are not allowed to access this db.')
  }
  const own = ownChannels(name, roles)
  const grantors = new Map<string, string[]>()
  const since = new Map<string, number>()
  for (const grant of db.rules?.grants ? await db.store.grantsTo(own) : []) {
    grantors.set(grant.id, [...(grantors.get(grant.id) ?? []), grant.channel])
    since.set(grant.channel, Math.min(grant.since, since.get(grant.channel) ?? Infinity))
  }
  for (const channel of own) since.delete(channel)
  const channels = [...own, ...since.keys()].sort()
  return { name, roles, admin, channels, reads: readsOf({ admin, channels }), grantors, since }
}

export function readsOf({
  admin,
  channels,
}: Pick<AccessReport, 'admin' | 'channels'>): Set<string> {
  return new Set(admin ? [EVERYTHING] : channels)
}

/** True when a reader of `reads` sees something that is in `channels`. */
export function sees(reads: ReadonlySet<string>, channels: readonly string[]): boolean {
  return reads.has(EVERYTHING) || channels.some((channel) => reads.has(channel))
}

export function requireWriter(db: Database, member: Member): void {
  if (member.name === null && db.anonymous !== 'write') {
    throw unauthorized('Sign in to write to this database.')
  }
}

export function requireAdmin(member: Member): void {
  if (!member.admin) throw denied(member, 'You are not a db or server admin.')
}
