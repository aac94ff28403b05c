import type { Fetch } from 'pouchline'
import { createNetwork } from 'pouchline/testing'
import { combineLatest } from 'rxjs'
import { storedSetting, type Setting } from './setting.js'

/** The round trips that a device can be set to, in milliseconds. */
export const LATENCIES = [0, 100, 250, 500, 1000, 2000] as const

/** One device's connection. */
export interface Network {
  readonly online: Setting<boolean>
  readonly latency: Setting<number>
  /** For `remote.fetch`. Switching off fails new requests and cuts open ones. */
  readonly fetch: Fetch
}

/** Gives the test kit's network a switch and a dial. */
export function openNetwork(device: string, send: Fetch): Network {
  const online = storedSetting(`${device}/online`, [true, false])
  const latency = storedSetting<number>(`${device}/latency`, LATENCIES)
  const network = createNetwork(send)
  combineLatest([online.values, latency.values]).subscribe(([on, ms]) => {
    if (on) network.heal()
    else network.cut()
    network.delay(ms / 2)
  })
  return { online, latency, fetch: network.fetch }
}
