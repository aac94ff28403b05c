import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { memoryBackend } from '../backends/memory.js'
import { BACKENDS, diskOf, list, revision, start } from '../gateway.fixture.js'

const channel = fc.constantFrom('A', 'B', 'C')
const id = fc.constantFrom('u', 'v', 'w', 'x', 'y')
const filter = fc.record(
  { channels: fc.subarray(['A', 'B', 'C']), selector: fc.record({ done: fc.boolean() }) },
  { requiredKeys: [] },
)
const step = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      doc: fc.record({ _id: id, list: fc.subarray(['A', 'B', 'C']), done: fc.boolean() }),
    }),
  },
  { weight: 1, arbitrary: fc.record({ remove: id }) },
  {
    weight: 3,
    arbitrary: fc
      .tuple(channel, fc.boolean())
      .map(([name, on]) => ({ doc: list(name, 'ana', ...(on ? ['bo'] : [])) })),
  },
  { weight: 1, arbitrary: fc.record({ filter }) },
  { weight: 4, arbitrary: fc.record({ limit: fc.integer({ min: 1, max: 3 }) }) },
)

describe.each(BACKENDS)('on %s', (kind) => {
  it('a device that follows the protocol ends with what a first pull gives', async () => {
    const { admin, bo } = await start(diskOf(kind))
    const device = new Map()
    let [cursor, current] = [undefined, {}]
    const pull = async (limit) => {
      const page = await bo.pull({ cursor, filter: current, limit })
      cursor = page.cursor
      for (const doc of page.docs) device.set(doc._id, doc)
      const held = [...device.values()].map(({ _id, _rev }) => [_id, [_rev]])
      const audited = page.recheck ? (await bo.audit(cursor, held)).evict : []
      for (const { id } of [...page.evict, ...audited]) device.delete(id)
      return page.pending
    }
    const property = fc.asyncProperty(
      fc.array(step, { minLength: 10, maxLength: 30 }),
      async (steps) => {
        for (const one of steps) {
          if (one.doc) await admin.save(one.doc)
          else if (one.remove) await admin.save({ _id: one.remove, _deleted: true })
          else if (one.filter) current = one.filter
          else await pull(one.limit)
        }
        while ((await pull(2)) > 0);
        const { docs } = await bo.pull({ filter: current })
        expect(device).toEqual(new Map(docs.map((doc) => [doc._id, doc])))
      },
    )
    await fc.assert(property, {
      seed: 7,
      numRuns: { memory: 60, sqlite: 15, couchdb: 2 }[kind],
      endOnFailure: true,
    })
  })
})

it("reads only the user's rows, and wakes only the feeds that may see a write", async () => {
  const backend = memoryBackend()
  const reads = []
  const open = async (...args) => {
    const store = await backend.open(...args)
    const readLog = async (query) => {
      const rows = await store.readLog(query)
      reads.push({ channels: [...query.after.keys()], rows: rows.length })
      return rows
    }
    return { ...store, readLog }
  }
  const { ana, bo } = await start({ options: { backend: { ...backend, open } } })
  await ana.save(list('A', 'ana'))
  await bo.save(list('B', 'bo'))
  await ana.push(...Array.from({ length: 200 }, (_, n) => revision(`a${n}`, 'a', { list: 'A' })))
  const readsOfBo = () => reads.filter(({ channels }) => channels.includes('B'))
  const [anas, bos] = [await ana.follow(), await bo.follow()]
  await Promise.all([anas.next(), bos.next()])
  const waiting = bos.next()
  await expect.poll(() => readsOfBo().map(({ rows }) => rows)).toEqual([1, 0, 0])
  await ana.save({ _id: 'news', list: 'A' })
  await anas.next()
  expect(readsOfBo()).toHaveLength(3)
  await bo.save({ _id: 'own', list: 'B' })
  expect((await waiting).docs).toMatchObject([{ _id: 'own' }])
})
