import { addTodo, toggleMember } from '../apps/shared/lists.js'
import { GROCERIES } from '../gateway/seed.js'
import type { Scenario } from './scenario.js'

export const revocation: Scenario = {
  title: 'Revocation',
  summary: 'Unshared, then purged',
  prepare: ({ inspect }) => inspect(GROCERIES),
  steps: [
    {
      caption: 'Carol goes offline, and adds olives to the shared list.',
      watch: ['carol'],
      run({ db, device }): unknown {
        device('carol').network.online.set(false)
        return addTodo(db('carol'), GROCERIES, 'Olives')
      },
    },
    {
      caption: 'Alice takes Carol off the list. Sharing is just a field in a document.',
      watch: ['alice'],
      run: ({ db }) => toggleMember(db('alice'), GROCERIES, 'carol').synced,
    },
    {
      caption:
        'Carol reconnects. The list is purged from her device, and only her own edit is kept.',
      watch: ['carol'],
      run({ device, settle }): Promise<void> {
        device('carol').network.online.set(true)
        return settle('carol')
      },
    },
    {
      caption: 'Alice shares it again, and it all comes back. Press Retry to send Carol’s olives.',
      watch: ['carol', 'alice'],
      async run({ db, settle }): Promise<void> {
        await toggleMember(db('alice'), GROCERIES, 'carol')
        await settle('alice', 'carol')
      },
    },
  ],
}
