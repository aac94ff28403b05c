import { createDatabase, text, threeWay, type Database } from 'pouchline'
import { createNetwork, type Network } from './network.js'
import { rules, type List, type Todo } from './rules.js'
import { DATABASE, GATEWAY_PATH, PASSWORD, USERS } from './settings.js'

/** All that a pane is given. */
export interface Device {
  readonly user: string
  /** The users with whom a list can be shared. */
  readonly others: readonly string[]
  readonly db: Database<Todo | List>
  readonly network: Network
}

export function openDevice(user: string): Device {
  const network = createNetwork(user)
  const db = createDatabase<Todo | List>({
    name: `${user}-device`,
    remote: {
      url: `${location.origin}${GATEWAY_PATH}/${DATABASE}`,
      auth: { username: user, password: PASSWORD },
      fetch: network.fetch,
    },
    rules,
    conflicts: threeWay({ fields: { title: text() } }),
  })
  return { user, others: USERS.filter((name) => name !== user), db, network }
}
