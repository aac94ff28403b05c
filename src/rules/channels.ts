import { isDesignId, type Doc } from '../model/document.js'
import { isObject } from '../model/json.js'
import type { Rules, User } from './rules.js'

/** The channel that every member of a database holds. */
export const PUBLIC_CHANNEL = 'public'

/** One channel given to one holder. */
export interface Grant {
  readonly channel: string
  /** `user:<name>` or `role:<role>`: whoever holds that channel gains `channel`. */
  readonly holder: string
}

/** The channel of a name or of a `role:` entry. */
export function holderChannel(entry: string): string {
  return entry.startsWith('role:') ? entry : `user:${entry}`
}

/** The channels that a user holds without any grant. */
export function ownChannels(name: string | null, roles: readonly string[]): string[] {
  const account = name === null ? [] : [`user:${name}`, 'role:_users']
  return [...new Set([PUBLIC_CHANNEL, ...account, ...roles.map((role) => `role:${role}`)])]
}

/** Runs the `channels` rule on a live body. Throws when the rule does, or answers wrongly. */
export function computeChannels(rules: Rules | undefined, doc: Doc): readonly string[] {
  if (!rules?.channels || isDesignId(doc._id)) return [PUBLIC_CHANNEL]
  return [...new Set(checkNames(rules.channels(doc), 'channels(doc)'))]
}

/** Runs the `grants` rule. Throws when the rule does, or answers wrongly. */
export function computeGrants(rules: Rules | undefined, doc: Doc): readonly Grant[] {
  if (!rules?.grants || doc._deleted || isDesignId(doc._id)) return []
  const granted: unknown = rules.grants(doc)
  if (!isObject(granted)) throw new TypeError('grants(doc) must give an object')
  return Object.entries(granted).flatMap(([channel, holders]) => {
    if (/^(user|role):/.test(channel)) return []
    const names = new Set(checkNames(holders ?? [], `the grant of "${channel}"`))
    return [...names].map((name) => ({ channel, holder: holderChannel(name) }))
  })
}

function checkNames(names: unknown, what: string): readonly string[] {
  if (Array.isArray(names) && names.every((name) => typeof name === 'string')) return names
  throw new TypeError(`${what} must give an array of strings`)
}

/** The channels of a stored body. Where the rule fails there are none, so only admins read it. */
export function channelsOf(rules: Rules | undefined, doc: Doc): readonly string[] {
  try {
    return computeChannels(rules, doc)
  } catch {
    return []
  }
}

/** The grants of a stored body. Where the rule fails there are none. */
export function grantsOf(rules: Rules | undefined, doc: Doc): readonly Grant[] {
  try {
    return computeGrants(rules, doc)
  } catch {
    return []
  }
}

/** The channels among these grants that go to a user. */
export function grantedTo(user: Pick<User, 'name' | 'roles'>, grants: readonly Grant[]): string[] {
  if (grants.length === 0) return []
  const own = ownChannels(user.name, user.roles)
  return grants.filter((grant) => own.includes(grant.holder)).map((grant) => grant.channel)
}
