import { toggleLock } from '../apps/shared/lists.js'
import type { Todo } from '../apps/shared/rules.js'
import { COFFEE, GROCERIES } from '../gateway/seed.js'
import type { Scenario } from './scenario.js'

export const refusal: Scenario = {
  title: 'Refusal',
  summary: 'Forbidden, rolled back',
  prepare: ({ inspect }) => inspect(COFFEE),
  steps: [
    {
      caption: 'Bob goes offline. Meanwhile Alice locks the list, so only she may change it.',
      watch: ['alice', 'bob'],
      async run({ db, device, settle }): Promise<void> {
        device('bob').network.online.set(false)
        await toggleLock(db('alice'), GROCERIES)
        await settle('alice', 'carol')
      },
    },
    {
      caption: 'Bob cannot know that yet, and swaps the coffee for champagne.',
      watch: ['bob'],
      run: ({ db }) => db('bob').update<Todo>(COFFEE, (todo) => void (todo.title = 'Champagne')),
    },
    {
      caption: 'Bob reconnects. The gateway refuses, and the edit rolls back with the reason.',
      watch: ['bob'],
      run({ device, settle }): Promise<void> {
        device('bob').network.online.set(true)
        return settle('bob')
      },
    },
    {
      caption: 'Alice unlocks the list. Bob’s edit was never lost: press Retry to send it again.',
      watch: ['bob', 'alice'],
      async run({ db, settle }): Promise<void> {
        await toggleLock(db('alice'), GROCERIES)
        await settle('alice', 'bob', 'carol')
      },
    },
  ],
}
