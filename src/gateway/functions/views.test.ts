import fc from 'fast-check'
import { expect, it } from 'vitest'
import { memoryBackend } from '../backends/memory.js'
import { BACKENDS, diskOf, list, start } from '../gateway.fixture.js'

const SUM = 'function (keys, values) { log("reduce"); return sum(values) }'
const app = (map = 'function (doc) { log(doc._id); if (doc.n) emit(doc.n % 3, doc.n) }') => ({
  _id: '_design/app',
  views: { n: { map, reduce: SUM } },
})
const view = '/db/_design/app/_view/n'
const total = async (client) => (await client.ok('GET', view)).rows[0]?.value ?? 0

/** A gateway that lists what its functions log. `take` empties the list. */
async function logging(disk, options = {}) {
  const logged = []
  const onLog = ({ event, message }) => event === 'function_log' && logged.push(message)
  const started = await start(disk, { rules: null, onLog, ...options })
  return {
    ...started,
    take: () => logged.splice(0),
    mapped: () => logged.splice(0).filter((one) => one !== 'reduce'),
  }
}

it.each(BACKENDS)('maps only what changed, also after a restart, on %s', async (kind) => {
  const disk = diskOf(kind)
  const first = await logging(disk)
  await first.admin.save(app(), { _id: 'a', n: 1 }, { _id: 'b', n: 2 }, { _id: 'c', n: 4 })
  expect([await total(first.ana), first.mapped()]).toEqual([7, ['a', 'b', 'c']])
  await first.admin.save({ _id: 'a', n: 8 }, { _id: 'b', _deleted: true }, { ...app(), shows: {} })
  expect([await total(first.ana), first.mapped()]).toEqual([12, ['a']])
  await first.gateway.close()

  const second = await logging(disk)
  await second.admin.save({ _id: 'd', n: 16 })
  expect([await total(second.ana), second.mapped()]).toEqual([28, ['d']])
  await second.admin.save(app('function (doc) { emit(null, 1) }'))
  expect(await total(second.ana)).toBe(3)
})

it('reduces only the way to a changed row again', async () => {
  const { admin, take } = await logging()
  const docs = Array.from({ length: 2000 }, (_, at) => ({ _id: `d${at}`, n: 1 }))
  await admin.ok('POST', '/db/_bulk_docs', { docs: [app(), ...docs] })
  expect(await total(admin)).toBe(2000)
  take()
  await admin.save({ _id: 'd7', n: 4 })
  expect(await total(admin)).toBe(2003)
  expect(take().length).toBeLessThan(10)
})

it('drops stored rows with a purged document, and with their view', async () => {
  const backend = memoryBackend()
  const { admin } = await start({ options: { backend } }, { rules: null })
  const stored = async () => {
    const manifests = await backend.records.list('db:db:views')
    const lists = manifests.map(([name]) => backend.records.list(`db:db:view:${name}`))
    return JSON.stringify(await Promise.all(lists))
  }
  const rev = await admin.save(app(), { _id: 'kept', n: 1 }, { _id: 'secret', n: 2 })
  await total(admin)
  expect(await stored()).toContain('secret')
  await admin.ok('POST', '/db/_purge', { secret: [rev] })
  expect(await total(admin)).toBe(1)
  expect(await stored()).not.toContain('secret')
  await admin.save({ _id: '_design/app' })
  await admin.ok('POST', '/db/_view_cleanup', {})
  expect(await stored()).toBe('[]')
})

it('gives each user the rows and sums of what they can read, as documents and grants move', async () => {
  const lists = fc.constantFrom('l1', 'l2')
  const step = fc.oneof(
    fc.record({
      _id: fc.constantFrom(...'abcd'),
      list: fc.subarray(['l1', 'l2', 'l3']),
      n: fc.nat(9),
      _deleted: fc.constantFrom(false, false, true),
    }),
    fc.tuple(lists, fc.subarray(['ana', 'bo'])).map(([id, all]) => list(id, 'eve', ...all)),
  )
  const { admin, ana, bo } = await start()
  await admin.save(app())
  for (const doc of fc.sample(step, { seed: 9, numRuns: 60 })) {
    await admin.save(doc)
    for (const client of [admin, ana, bo]) {
      const { rows } = await client.ok('GET', '/db/_all_docs?include_docs=true')
      const docs = rows.map((row) => row.doc).filter(({ n }) => n)
      const answer = await client.ok('GET', `${view}?reduce=false`)
      expect([answer.total_rows, answer.rows.map(({ id }) => id).sort()]).toEqual([
        docs.length,
        docs.map(({ _id }) => _id),
      ])
      expect(await total(client)).toBe(docs.reduce((sum, { n }) => sum + n, 0))
    }
  }
})
