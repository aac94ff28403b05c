import type { List } from '../apps/shared/rules.js'
import { USERS } from '../settings.js'
import type { Scenario } from './scenario.js'

const WAREHOUSE = 'warehouse'
const COUNT = 10_000
const GOODS = ['Bolts', 'Hinges', 'Washers', 'Brackets', 'Springs', 'Rivets', 'Clamps']

async function secondsFor(work: () => unknown): Promise<string> {
  const start = performance.now()
  await work()
  return `${((performance.now() - start) / 1000).toFixed(1)} s`
}

export const bulk: Scenario = {
  title: '10,000 documents',
  summary: 'Written, pushed, pulled',
  // After an earlier run, this takes the list from the others, so that they pull it all again.
  async prepare({ db, settle }): Promise<void> {
    const list = { title: 'Warehouse', owner: 'alice', members: ['alice'], locked: false }
    await db('alice').put({ _id: WAREHOUSE, type: 'list', ...list, createdAt: Date.now() })
    await settle(...USERS)
  },
  steps: [
    {
      caption: 'Alice goes offline, and writes 10,000 items in one batch.',
      watch: ['alice'],
      async run({ db, device, say }): Promise<void> {
        device('alice').network.online.set(false)
        const alice = db('alice')
        const time = await secondsFor(() =>
          alice.batch(() => {
            for (let n = 1; n <= COUNT; n++) {
              const item = {
                title: `${GOODS[n % GOODS.length]}, bin ${n}`,
                done: Math.random() < 0.3,
              }
              alice.put({ _id: `bin-${n}`, type: 'todo', list: WAREHOUSE, ...item, createdAt: n })
            }
          }),
        )
        say(`Offline, Alice wrote 10,000 items to IndexedDB in ${time}.`)
      },
    },
    {
      caption: 'She reconnects, and the gateway checks each one against the rules.',
      watch: ['alice'],
      async run({ device, settle, say }): Promise<void> {
        device('alice').network.online.set(true)
        say(
          `Back online, she pushed them through the rules in ${await secondsFor(() => settle('alice'))}.`,
        )
      },
    },
    {
      caption: 'She shares the list, and Bob and Carol pull it.',
      watch: ['bob', 'carol'],
      async run({ db, settle, say }): Promise<void> {
        const time = await secondsFor(async () => {
          await db('alice').update<List>(WAREHOUSE, (list) => void (list.members = [...USERS]))
          await settle(...USERS)
        })
        say(
          `Bob and Carol each pulled 10,000 items in ${time}. Tick one: it is as quick as before.`,
        )
      },
    },
  ],
}
