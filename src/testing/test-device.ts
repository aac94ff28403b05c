import type { DefinitionsFor } from '../collections/types.js'
import type { Fetch } from '../couch/http.js'
import { createDatabase } from '../database/create-database.js'
import type { Database } from '../database/database.js'
import type { DatabaseOptions } from '../database/options.js'
import type { AnyDoc } from '../model/document.js'
import { ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { memoryStorage } from '../storage/memory-disk.js'
import type { RemoteOptions } from '../sync/remote.js'
import { createNetwork, type Network } from './network.js'

/** The options of `createDatabase`. The rules and collections default to the server's. */
export interface DeviceOptions<T = AnyDoc, C = DefinitionsFor<T>> extends Partial<
  Omit<DatabaseOptions<T, C>, 'remote'>
> {
  /** Which of the server's databases to sync with. The default is the first. */
  readonly database?: string
  /** A filter, say. */
  readonly remote?: Partial<Omit<RemoteOptions, 'url' | 'fetch'>>
}

/** A database with a disk and a network of its own. */
export interface TestDevice<T = AnyDoc, C = DefinitionsFor<T>> extends Database<T, C> {
  readonly network: Network
  /** False while its network is cut, or its sync is paused or unauthorized. */
  readonly reachable: boolean
  /** Closes the database, and opens another on the same disk and network, as a reload does. */
  reload<const D = C>(options?: Omit<DeviceOptions<T, D>, 'database'>): Promise<TestDevice<T, D>>
}

/** Tests should not wait out the back-off that spares a real server. */
const QUICK_RETRIES = { retryMin: 5, retryMax: 100 }

/** Opens a device, which is in `devices` until it closes. */
export function openDevice(
  options: DeviceOptions & { readonly name: string },
  server: RemoteOptions & { readonly fetch: Fetch },
  devices: Set<TestDevice>,
): TestDevice {
  const link = createNetwork(server.fetch, options.runtime)
  const disk = memoryStorage()
  let isCut = false
  const network: Network = {
    ...link,
    cut: () => ((isCut = true), link.cut()),
    heal: () => ((isCut = false), link.heal()),
  }

  function open(given: typeof options): TestDevice {
    if (given.remote !== undefined && (!isObject(given.remote) || 'url' in given.remote)) {
      const message = 'A device syncs with its test server, so "remote" takes options and no URL.'
      throw new ValidationError('invalid_option', message, { path: 'remote' })
    }
    const remote = { ...QUICK_RETRIES, ...server, ...given.remote, fetch: network.fetch }
    const db = createDatabase({ storage: disk, ...given, remote })
    const { close, destroy } = db
    const added = {
      network,
      get reachable() {
        return !isCut && !['paused', 'unauthorized'].includes(db.sync.status.value.state)
      },
      close: () => (devices.delete(device), close()),
      destroy: () => (devices.delete(device), destroy()),
      reload: (changes?: DeviceOptions) =>
        device.close().then(() => open({ ...given, ...changes })),
    }
    const extensions = Object.getOwnPropertyDescriptors(added)
    const device = Object.defineProperties(db, extensions) as TestDevice
    devices.add(device)
    return device
  }

  return open(options)
}
