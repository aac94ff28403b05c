import {
  clientWins,
  lastWriteWins,
  manual,
  serverWins,
  text,
  threeWay,
  type Conflict,
  type Doc,
  type Strategy,
} from 'pouchline'
import type { List, Todo } from '../apps/shared/rules.js'
import { storedSetting } from './setting.js'

/** A document with the time of its last edit, which the playground adds to every edit. */
export type Stamped = (List | Todo) & { updatedAt?: number }

export const STRATEGIES = {
  threeWay: {
    label: 'Merge both',
    merge: threeWay({ fields: { title: text() } }),
    outcome: 'Both edits survive, merged word by word.',
  },
  lastWriteWins: {
    label: 'Last write wins',
    merge: lastWriteWins({ field: 'updatedAt' }),
    outcome: 'Bob’s edit was made last, so it wins. Alice’s stays in the history.',
  },
  serverWins: {
    label: 'Server wins',
    merge: serverWins(),
    outcome: 'Alice’s edit reached the server first, so it wins. Bob’s stays in his history.',
  },
  clientWins: {
    label: 'Client wins',
    merge: clientWins(),
    outcome: 'Bob’s edit arrived later, so it wins. Alice’s stays in the history.',
  },
  manual: {
    label: 'Ask me',
    merge: manual(),
    outcome: 'Your choice syncs like any other edit.',
  },
}

export type StrategyName = keyof typeof STRATEGIES

export const strategyName = storedSetting(
  'strategy',
  Object.keys(STRATEGIES) as [StrategyName, ...StrategyName[]],
)

/** A strategy is a function, so this one can hand each conflict to the one that is picked. */
export const pickedStrategy: Strategy<Stamped> = Object.assign(
  (conflict: Conflict<Stamped>) => STRATEGIES[strategyName.value].merge(conflict),
  {
    stamp: (doc: Doc<Stamped>, previous: Doc<Stamped> | undefined, now: number) => ({
      ...doc,
      updatedAt: Math.max(now, (previous?.updatedAt ?? 0) + 1),
    }),
  },
)
