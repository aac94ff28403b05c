import fc from 'fast-check'
import { createDatabase } from 'pouchline'
import { defineRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { serve, settle } from './database.fixture.js'

const rules = defineRules({ write: ({ doc }) => doc.n !== 4 || 'Four is unlucky' })
const byN = { map: (doc, emit) => emit(doc.n, doc.n), reduce: '_sum' }

const id = fc.constantFrom('a', 'b', 'c', 'd', 'e')
const n = fc.integer({ min: 0, max: 5 })
const single = fc.record({ kind: fc.constantFrom('put', 'put', 'update', 'remove'), id, n })
const steps = fc.array(
  fc.record({
    device: fc.nat(1),
    edits: fc.array(single, { minLength: 1, maxLength: 3 }),
    then: fc.constantFrom('go on', 'go on', 'save', 'sync', 'undo'),
  }),
  { maxLength: 15 },
)

function edit(db, { kind, id, n }) {
  if (kind === 'put') return db.put({ _id: id, n })
  return kind === 'remove' ? db.remove(id) : db.update(id, (doc) => void (doc.n = n))
}

/** Opens stores on a device, and returns a check of them against plain reads. */
async function follow(db) {
  const stores = {
    all: db.bulk(),
    rows: db.view(byN, { reduce: false, startkey: 1, limit: 3 }),
    found: db.find({ selector: { n: { $gt: 1 } }, sort: ['n'] }),
  }
  const sum = db.view(byN)
  sum.subscribe()
  const replayed = {}
  for (const [name, store] of Object.entries(stores)) {
    const state = await store.ready
    const list = (replayed[name] = [...(state.docs ?? state.rows)])
    store.changes.subscribe(({ type, index, from, item }) => {
      if (type !== 'added') list.splice(type === 'moved' ? from : index, 1)
      if (type !== 'deleted') list.splice(index, 0, item)
    })
  }
  await sum.ready
  return async () => {
    const reads = ['a', 'b', 'c', 'd', 'e'].map((each) => db.get(each))
    const [{ all, rows, found }, total, lists] = [
      Object.fromEntries(Object.entries(stores).map(([name, store]) => [name, store.value])),
      sum.value.rows[0]?.value ?? 0,
      structuredClone(replayed),
    ]
    const docs = (await Promise.all(reads)).filter(Boolean)
    const sorted = docs.toSorted((x, y) => x.n - y.n)
    const window = sorted.filter((doc) => doc.n >= 1).slice(0, 3)
    expect(all.docs).toEqual(docs)
    expect(rows.rows).toEqual(window.map((doc) => ({ id: doc._id, key: doc.n, value: doc.n })))
    expect(found.docs).toEqual(sorted.filter((doc) => doc.n > 1))
    expect(total).toBe(docs.reduce((sum, doc) => sum + doc.n, 0))
    expect(lists).toEqual({ all: all.docs, rows: rows.rows, found: found.docs })
    return docs
  }
}

test('under local, remote and rolled-back edits, stores equal a recompute and their replayed changes', async () => {
  const runs = 40
  const names = Array.from({ length: 2 * runs }, (_, index) => `db${index}`)
  const { url } = await serve({
    databases: Object.fromEntries(names.map((name) => [name, { rules, anonymous: 'write' }])),
  })
  const property = fc.asyncProperty(steps, async (script) => {
    const remote = `${url}/${names.pop()}`
    const devices = [0, 1].map(() => createDatabase({ name: 'test', remote }))
    try {
      const checks = await Promise.all(devices.map(follow))
      for (const { device, edits, then } of script) {
        const db = devices[device]
        const made = db.batch(() => edits.forEach((each) => edit(db, each))).catch(() => {})
        if (then === 'undo') db.undo()
        await checks[device]()
        if (then === 'save') await made
        if (then === 'sync') await db.sync.settled()
        await checks[1 - device]()
      }
      await settle(...devices)
      const docs = await checks[0]()
      expect(await checks[1]()).toEqual(docs)
      expect(docs.filter((doc) => doc.n === 4)).toEqual([])
    } finally {
      await Promise.all(devices.map((db) => db.close()))
    }
  })
  await fc.assert(property, { seed: 7, numRuns: runs, endOnFailure: true })
})
