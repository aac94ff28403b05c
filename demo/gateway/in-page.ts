import { createTestServer } from 'pouchline/testing'
import type { GatewayLink } from '../devices/device.js'
import { gatewayConfig } from './config.js'
import { addAccounts, addSeeds } from './furnish.js'

/** Runs the gateway's own code over memory. `onWait` hears that another tab runs it already. */
export async function startInPage(onWait: () => void): Promise<GatewayLink> {
  await claimPage(onWait)
  const server = await createTestServer(gatewayConfig)
  const gateway = { url: new URL(server.url).origin, fetch: server.fetch }
  await addAccounts(gateway)
  await addSeeds(gateway)
  return gateway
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
