import { childOf, revOf } from '../model/revision-tree.js'
import { addLocal } from './add-local.js'
import { emptyEntry, leavesOf } from './entry.js'
import { openReplica } from './open-replica.js'
import { DEFAULT_RETENTION } from './retention.js'

export const open = (storage, name = 'db', retention = {}) =>
  openReplica({ name, storage, retention: { ...DEFAULT_RETENTION, ...retention } })

/** Adds an unsent revision on top of the winner. */
export function edit(tx, id, fields, retention = DEFAULT_RETENTION) {
  const entry = tx.get(id) ?? emptyEntry(id)
  const path = childOf(leavesOf(entry)[0], tx.nextSeq.toString(16).padStart(32, '0'))
  const body = { ...fields, _id: id, _rev: revOf(path) }
  const leaf = { ...path, deleted: !!fields._deleted, body }
  tx.set(addLocal(entry, { leaf, order: tx.nextSeq }, retention))
}

/** Marks every draft as accepted. */
export function accept(tx, id) {
  const entry = tx.get(id)
  const accepted = leavesOf(entry).map(({ start, ids, deleted, body }) => ({
    start,
    ids,
    deleted,
    body,
  }))
  tx.set({ ...entry, accepted, unsent: [] })
}

export const bodyIn = (replica, id) =>
  replica.entries.has(id) ? leavesOf(replica.entries.get(id))[0].body : undefined

export function seeded(seed) {
  let state = seed * 2654435761 + 1
  const next = (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return Math.floor((state / 2 ** 32) * below)
  }
  return Object.assign(next, { pick: (items) => items[next(items.length)] })
}

/** What a memory storage holds for a name. */
export async function stored(storage, name = 'db') {
  const disk = storage.openDisk(name, () => {})
  disk.close()
  return disk.transact('readonly', async (tx) => {
    const head = await tx.head()
    const pages = await tx.pages(0, head.end)
    const text = pages.map((page) => new TextDecoder().decode(page.bytes)).join('')
    return { head, pages, text }
  })
}
