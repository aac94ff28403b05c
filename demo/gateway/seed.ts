import type { List, Todo } from '../apps/shared/rules.js'
import { USERS, type User } from '../settings.js'

export const GROCERIES = 'groceries'
export const EGGS = 'eggs'
export const COFFEE = 'coffee'

export type Seed = (List | Todo) & { _id: string }

function list(
  id: string,
  title: string,
  members: readonly [User, ...User[]],
  items: Item[],
): Seed[] {
  // Lists show newest first, so the shared one stands on top.
  const createdAt = members.length
  return [
    {
      _id: id,
      type: 'list',
      title,
      owner: members[0],
      members: [...members],
      locked: false,
      createdAt,
    },
    ...items.map(([_id, title, done = false], index): Seed => {
      return { _id, type: 'todo', list: id, title, done, createdAt: index }
    }),
  ]
}

type Item = [id: string, title: string, done?: boolean]

/** The documents that a new playground starts with, by owner. */
export const SEEDS: Record<User, Seed[]> = {
  alice: [
    ...list(GROCERIES, 'Groceries', USERS, [
      [EGGS, '6 eggs'],
      [COFFEE, 'Coffee'],
      ['basil', 'Basil', true],
    ]),
    ...list('birthday', 'Bob’s birthday', ['alice'], [['cake', 'Order the cake']]),
  ],
  bob: list('bike', 'Bike repairs', ['bob'], [['brakes', 'New brake pads']]),
  carol: list('reading', 'To read', ['carol'], [['novel', 'Middlemarch', true]]),
}
