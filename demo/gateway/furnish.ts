import type { GatewayLink } from '../devices/device.js'
import { INSPECTOR, PASSWORD, USERS } from '../settings.js'
import { ask } from './ask.js'
import { SEEDS } from './seed.js'

/** Makes the accounts that are missing. */
export async function addAccounts(gateway: GatewayLink): Promise<void> {
  for (const name of [...USERS, INSPECTOR]) {
    const response = await gateway.fetch(`${gateway.url}/_users/org.couchdb.user:${name}`, {
      method: 'PUT',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ type: 'user', name, password: PASSWORD, roles: [] }),
    })
    // A conflict means that an earlier run made the account.
    if (!response.ok && response.status !== 409) {
      throw new Error(`The account "${name}" could not be made: ${await response.text()}`)
    }
  }
}

/**
 * Writes the first lists. Their revisions are fixed, so doing it again changes nothing, and a
 * device that knew an earlier server finds the ancestors of its documents on this one.
 */
export async function addSeeds(gateway: GatewayLink): Promise<void> {
  for (const user of USERS) {
    const docs = await Promise.all(
      SEEDS[user].map(async (doc) => ({ ...doc, _rev: `1-${await hashOf(doc)}` })),
    )
    await ask(gateway, '_bulk_docs', { user, body: { docs, new_edits: false } })
  }
}

async function hashOf(doc: object): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-1', new TextEncoder().encode(JSON.stringify(doc)))
  const bytes = new Uint8Array(digest, 0, 16)
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}
