import { createDatabase } from 'pouchline'
import { createTestServer } from 'pouchline/testing'
import type { GatewayLink } from '../devices/device.js'
import { PASSWORD } from '../settings.js'
import { gatewayConfig } from './config.js'
import { addAccounts, addSeeds } from './furnish.js'

const KEEPER = { username: 'keeper', password: PASSWORD }

/** Runs the gateway's own code over memory. `onWait` hears that another tab runs it already. */
export async function startInPage(onWait: () => void): Promise<GatewayLink> {
  await claimPage(onWait)
  const auth = { ...gatewayConfig.auth, admins: { [KEEPER.username]: KEEPER.password } }
  const server = await createTestServer({ ...gatewayConfig, auth })
  const gateway = { url: new URL(server.url).origin, fetch: server.fetch }
  await addAccounts(gateway)
  await addSeeds(gateway)

  // A reload empties the gateway, and a device sends again what its server has lost. The three
  // may be offline or filtered, so an unseen fourth holds everything, and goes first.
  const keeper = createDatabase({
    name: 'playground-keeper',
    remote: { url: server.url, fetch: server.fetch, auth: KEEPER },
  })
  const restored = keeper.sync.settled()
  return { ...gateway, fetch: (url, init) => restored.then(() => server.fetch(url, init)) }
}

/** Tabs share the devices' storage but not this memory, so one tab at a time holds the lock. */
function claimPage(onWait: () => void): Promise<void> {
  const name = 'pouchline-playground/gateway'
  return new Promise((resolve) => {
    const hold = (): Promise<never> => new Promise(() => resolve())
    void navigator.locks.request(name, { ifAvailable: true }, (lock) => {
      if (lock) return hold()
      onWait()
      return navigator.locks.request(name, hold)
    })
  })
}
