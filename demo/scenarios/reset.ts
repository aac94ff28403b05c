import { removeList } from '../apps/shared/lists.js'
import type { List } from '../apps/shared/rules.js'
import { strategyName } from '../devices/strategies.js'
import { EGGS, SEEDS } from '../gateway/seed.js'
import { USERS, type User } from '../settings.js'
import type { Scenario, Stage } from './scenario.js'
import { restore } from './stage.js'

async function tidy(stage: Stage, user: User): Promise<void> {
  stage.device(user).network.latency.set(0)
  const db = stage.db(user)
  const seeded = SEEDS[user].map(({ _id }) => _id)
  const lists = await db.find<List>({ selector: { type: 'list', owner: user } }).ready
  for (const { _id } of lists.docs) if (!seeded.includes(_id)) await removeList(db, _id)
  await restore(db, SEEDS[user])
  const items = await db.find({ selector: { list: { $in: seeded } } }).ready
  for (const { _id } of items.docs) if (!seeded.includes(_id)) await db.remove(_id)
}

/** It resets by ordinary edits, so it works on either gateway, and reaches other browsers too. */
export const reset: Scenario = {
  title: 'Start over',
  summary: 'Back to the first lists',
  steps: [
    {
      caption: 'Each owner deletes what was added.',
      watch: [],
      async run(stage): Promise<void> {
        for (const user of USERS) await tidy(stage, user)
        await stage.settle(...USERS, ...USERS)
        strategyName.set('threeWay')
        stage.inspect(EGGS)
        stage.say('The first lists are back.')
      },
    },
  ],
}
