import { filter, firstValueFrom } from 'rxjs'
import type { Todo } from '../apps/shared/rules.js'
import { STRATEGIES, strategyName } from '../devices/strategies.js'
import { EGGS } from '../gateway/seed.js'
import type { Scenario } from './scenario.js'

export const conflict: Scenario = {
  title: 'Conflict',
  summary: 'Two offline edits merge',
  prepare: ({ inspect }) => inspect(EGGS),
  steps: [
    {
      caption: 'Alice and Bob lose their connection.',
      watch: ['alice', 'bob'],
      run({ device }): void {
        device('alice').network.online.set(false)
        device('bob').network.online.set(false)
      },
    },
    {
      caption: 'Alice makes it 12 eggs. The edit shows at once, and waits on her device.',
      watch: ['alice'],
      run: ({ db }) => db('alice').update<Todo>(EGGS, (todo) => void (todo.title = '12 eggs')),
    },
    {
      caption: 'Bob changes the same item in another way. Its revision tree forks.',
      watch: ['bob'],
      run: ({ db }) =>
        db('bob').update<Todo>(EGGS, (todo) => void (todo.title = '6 eggs for pancakes')),
    },
    {
      caption: 'Alice reconnects, and her edit reaches Carol.',
      watch: ['alice', 'carol'],
      run({ device, settle }): Promise<void> {
        device('alice').network.online.set(true)
        return settle('alice', 'carol')
      },
    },
    {
      caption: 'Bob reconnects, and his device finds the conflict.',
      watch: ['bob'],
      async run({ db, device, settle, say }): Promise<void> {
        device('bob').network.online.set(true)
        await settle('bob')
        const { conflicts } = db('bob')
        const asked = conflicts.value.items.length > 0
        if (asked) say('Bob reconnects, and his device asks. Choose on its merge screen.')
        await firstValueFrom(conflicts.pipe(filter(({ items }) => items.length === 0)))
        const { outcome } = STRATEGIES[asked ? 'manual' : strategyName.value]
        await settle('bob', 'alice', 'carol')
        say(`Bob is back, and all three agree. ${outcome}`)
      },
    },
  ],
}
