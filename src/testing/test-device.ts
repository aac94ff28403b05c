import type { Fetch } from '../couch/http.js'
import { createDatabase } from '../database/create-database.js'
import type { Database } from '../database/database.js'
import type { DatabaseOptions } from '../database/options.js'
import type { AnyDoc } from '../model/document.js'
import { memoryStorage } from '../storage/memory-disk.js'
import type { RemoteOptions } from '../sync/remote.js'
import { createNetwork, type Network } from './network.js'

/** The options of `createDatabase`. The rules default to the server's. */
export interface DeviceOptions<T = AnyDoc> extends Partial<Omit<DatabaseOptions<T>, 'remote'>> {
  /** Which of the server's databases to sync with. The default is the first. */
  readonly database?: string
  /** A filter, say. */
  readonly remote?: Partial<Omit<RemoteOptions, 'url' | 'fetch'>>
}

/** A database with a disk and a network of its own. */
export interface TestDevice<T = AnyDoc> extends Database<T> {
  readonly network: Network
  /** False while its network is cut, or its sync is paused or unauthorized. */
  readonly reachable: boolean
  /** Closes the database, and opens another on the same disk and network, as a reload does. */
  reload(options?: DeviceOptions<T>): Promise<TestDevice<T>>
}

/** Tests should not wait out the back-off that spares a real server. */
const QUICK_RETRIES = { retryMin: 5, retryMax: 100 }

/** Opens a device, which is in `devices` until it closes. */
export function openDevice<T>(
  options: DeviceOptions<T> & { readonly name: string },
  server: RemoteOptions & { readonly fetch: Fetch },
  devices: Set<TestDevice<T>>,
): TestDevice<T> {
  const link = createNetwork(server.fetch, options.runtime)
  const disk = memoryStorage()
  let isCut = false
  const network: Network = {
    ...link,
    cut: () => ((isCut = true), link.cut()),
    heal: () => ((isCut = false), link.heal()),
  }

  function open(given: typeof options): TestDevice<T> {
    const remote = { ...QUICK_RETRIES, ...server, ...given.remote, fetch: network.fetch }
    const db = createDatabase<T>({ storage: disk, ...given, remote })
    const { close, destroy } = db
    const added: Omit<TestDevice<T>, keyof Database> & Pick<Database, 'close' | 'destroy'> = {
      network,
      get reachable() {
        return !isCut && !['paused', 'unauthorized'].includes(db.sync.status.value.state)
      },
      close: () => (devices.delete(device), close()),
      destroy: () => (devices.delete(device), destroy()),
      reload: (changes) => device.close().then(() => open({ ...given, ...changes })),
    }
    const extensions = Object.getOwnPropertyDescriptors(added)
    const device = Object.defineProperties(db, extensions) as TestDevice<T>
    devices.add(device)
    return device
  }

  return open(options)
}
