import { createDatabase, type Fetch, type SyncFilter } from 'pouchline'
import { skip } from 'rxjs'
import type { AppProps, Lists } from '../apps/shared/lists.js'
import { rules } from '../apps/shared/rules.js'
import { GROCERIES } from '../gateway/seed.js'
import { DATABASE, PASSWORD, USERS, type User } from '../settings.js'
import { openNetwork, type Network } from './network.js'
import { createSetting, storedSetting, type Setting } from './setting.js'
import { pickedStrategy } from './strategies.js'

export const FILTERS = {
  all: { label: 'Everything', filter: {} },
  open: {
    label: 'Open items',
    filter: { selector: { $or: [{ type: 'list' }, { done: false }] } },
  },
  groceries: { label: 'Groceries', filter: { channels: [`list:${GROCERIES}`] } },
} satisfies Record<string, { label: string; filter: SyncFilter }>

export type FilterName = keyof typeof FILTERS

/** What tells one device from another. */
export interface Model {
  /** Also the name of its app's folder. */
  readonly id: string
  readonly framework: string
  /** Who is signed in at first. */
  readonly owner: User
  /** Starts its app, and gives the function that stops it. */
  readonly start: (target: HTMLElement, props: AppProps) => () => void
}

export interface Session {
  readonly user: User
  readonly db: Lists
}

export interface Device extends Model {
  readonly network: Network
  readonly filter: Setting<FilterName>
  /** Setting it replaces the session. */
  readonly user: Setting<User>
  readonly session: Setting<Session>
}

/** The way to the gateway, over HTTP or within the page. */
export interface GatewayLink {
  readonly url: string
  readonly fetch: Fetch
}

export function openDevice(model: Model, gateway: GatewayLink): Device {
  const { id, owner } = model
  const network = openNetwork(id, gateway.fetch)
  const filter = storedSetting<FilterName>(`${id}/filter`, ['all', 'open', 'groceries'])
  const user = storedSetting<User>(`${id}/user`, [owner, ...USERS])

  // With the credentials in the options, a change of user needs no network. One name serves
  // every user, since each gets a replica of their own.
  const open = (): Session => ({
    user: user.value,
    db: createDatabase({
      name: `playground-${id}`,
      remote: {
        url: `${gateway.url}/${DATABASE}`,
        auth: { username: user.value, password: PASSWORD },
        fetch: network.fetch,
        ...FILTERS[filter.value].filter,
      },
      rules,
      conflicts: pickedStrategy,
    }),
  })
  const session = createSetting(open())

  user.values.pipe(skip(1)).subscribe(() => {
    void session.value.db.close()
    session.set(open())
  })
  filter.values.subscribe((name) => session.value.db.sync.setFilter(FILTERS[name].filter))
  // Ends the back-off, as the browser's `online` event does for a real network.
  network.online.values.subscribe((online) => online && session.value.db.sync.resume())

  return { ...model, network, filter, user, session }
}
