import type { Lists } from '../apps/shared/lists.js'
import type { Device } from '../devices/device.js'
import { GROCERIES, SEEDS, type Seed } from '../gateway/seed.js'
import { USERS } from '../settings.js'
import type { Stage } from './scenario.js'

export function createStage(
  devices: readonly Device[],
  parts: Pick<Stage, 'signal' | 'say' | 'inspect'>,
): Stage {
  const device: Stage['device'] = (user) => {
    parts.signal.throwIfAborted()
    const found = devices.find(({ owner }) => owner === user)
    if (!found) throw new Error(`No device belongs to ${user}.`)
    return found
  }
  const db: Stage['db'] = (user) => {
    const { session, framework } = device(user)
    if (session.value.user !== user) throw new Error(`The ${framework} device changed its user.`)
    return session.value.db
  }
  return {
    ...parts,
    device,
    db,
    async settle(...users): Promise<void> {
      for (const user of users) await db(user).sync.settled({ signal: parts.signal })
    },
  }
}

/** Brings the devices and the shared list to the state that every scenario starts from. */
export async function setStage(stage: Stage): Promise<void> {
  for (const user of USERS) {
    const device = stage.device(user)
    device.user.set(user)
    device.filter.set('all')
    device.network.online.set(true)
  }
  await stage.settle(...USERS)
  for (const db of USERS.map(stage.db)) {
    for (const { id, theirs } of (await db.conflicts.ready).items)
      await db.conflicts.resolve(id, theirs)
    for (const { key } of (await db.rejections.ready).items) await db.rejections.discard(key)
  }
  await stage.settle(...USERS, 'alice')
  await restore(stage.db('alice'), await sharedList(stage))
  await stage.settle(...USERS)
}

/** The first state of the shared list, dated so that it stands on top on every device. */
async function sharedList(stage: Stage): Promise<Seed[]> {
  const query = { selector: { type: 'list', _id: { $ne: GROCERIES } } } as const
  const others = await Promise.all(USERS.map((user) => stage.db(user).find(query).ready))
  const times = others.flatMap(({ docs }) => docs.map(({ createdAt }) => createdAt + 1))
  return SEEDS.alice.flatMap((doc) => {
    if (doc._id === GROCERIES) return { ...doc, createdAt: Math.max(doc.createdAt, ...times) }
    return doc.type === 'todo' && doc.list === GROCERIES ? doc : []
  })
}

/** Writes those of the first documents that have changed or gone. */
export async function restore(db: Lists, seeds: readonly Seed[]): Promise<void> {
  for (const seed of seeds) {
    const current = await db.get(seed._id)
    const differs = ([key, value]: [string, unknown]): boolean =>
      String(current?.[key as keyof Seed]) !== String(value)
    if (Object.entries(seed).some(differs)) await db.put(seed)
  }
}
