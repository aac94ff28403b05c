import { isDeepStrictEqual } from 'node:util'
import { marksOf } from './model.js'
import { Violation } from './world.js'

const byId = (a, b) => (a._id < b._id ? -1 : 1)

function expectEqual(check: number, what: string, actual: unknown, expected: unknown): void {
  if (isDeepStrictEqual(actual, expected)) return
  const unlike = (value, other) =>
    Array.isArray(value) ? value.filter((a) => !other.some((b) => isDeepStrictEqual(a, b))) : value
  const [is, shouldBe] = [unlike(actual, expected), unlike(expected, actual)].map((value) =>
    JSON.stringify(value),
  )
  throw new Violation(check, `${what}\n  has         ${is}\n  in place of ${shouldBe}`)
}

/** 1. A device holds exactly what its user may read; a stock one, at least that. */
export async function checkHoldings({ ledger }, device) {
  const readable = ledger.live().filter((doc) => ledger.mayRead(device.user, doc))
  if (device.stock) {
    const diff = await device.local.revsDiff(
      Object.fromEntries(readable.map((doc) => [doc._id, [doc._rev]])),
    )
    return expectEqual(1, `what ${device.name} lacks`, diff, {})
  }
  const asked = new Set(device.db.conflicts.value.items.map(({ id }) => id))
  const kept = readable.filter(device.filter.keeps)
  const settled = (docs) => docs.filter((doc) => !asked.has(doc._id)).sort(byId)
  expectEqual(1, `what ${device.name} shows`, settled(device.docs), settled(kept))
  for (const [id, { last }] of ledger.docs) {
    // What never reached the server alive is the user's own.
    if (!last || ledger.mayRead(device.user, last)) continue
    const bodies = (await device.db.history(id)).filter(({ deleted }) => !deleted)
    expectEqual(1, `what ${device.name} keeps of ${id}`, bodies, [])
  }
}

/** 2. Each saved edit reached the server, or is in `db.rejections` or `db.conflicts`. */
export async function checkEdits({ edits, unsaved, ledger }) {
  for (const edit of edits) {
    const { device, id, mark, answer } = edit
    const mine = (items) => items.filter((item) => item.id === id)
    const rejections = mine(device.db.rejections.value.items)
    const conflicts = mine(device.db.conflicts.value.items)
    const fail = (problem) => {
      throw new Violation(2, `${device.name}'s edit ${mark ?? ''} of ${id} ${problem}`)
    }
    if (!answer && edit.life === device.life && !conflicts.length) fail('was never answered')
    const later = [...edits, ...unsaved].filter(
      (each) => each.device === device && each.id === id && each.call > edit.call,
    )
    if (later.some((each) => each.replaces)) continue
    const stored = ledger.stored.has(mark)
    if (answer === 'rejected' && !rejections.length && !stored) fail('was refused, and is not kept')
    if (!mark) continue
    const kept = [...rejections.map(({ doc }) => doc), ...conflicts.map((item) => item.mine)]
    // A second conflict in one document waits behind the first.
    if (conflicts.length) kept.push(...(await device.db.history(id)).map(({ doc }) => doc))
    if (!stored && !kept.flatMap(marksOf).includes(mark)) fail('has vanished')
    if (answer === 'accepted' && !stored) fail('was called accepted, and is not on the server')
    // A rejection with nothing left to send is spent. Only a device that holds the document can know that.
    const isSpent = (marks) =>
      marks.includes(mark) && marks.every((each) => ledger.stored.has(each))
    const retriable = rejections.some(({ doc }) => isSpent(marksOf(doc)))
    if (answer === 'rejected' && stored && retriable && id.startsWith('tally')) {
      if (await device.db.get(id)) fail('is kept as refused, and is on the server')
    }
  }
}

/** 3. A counter is the sum of the increments that the server accepted, each counted once. */
export function checkCounters({ ledger }) {
  for (const [id, { leaves, everMarked }] of ledger.docs) {
    if (!id.startsWith('tally')) continue
    const live = leaves.filter((leaf) => !leaf._deleted)
    for (const { count, marks } of live) {
      const sum = Object.values(marks).reduce((a, b) => a + b, 0)
      expectEqual(3, `the counter of ${id} with ${JSON.stringify(marks)}`, count, sum)
    }
    expectEqual(
      3,
      `the increments in ${id}`,
      [...new Set(live.flatMap(marksOf))].sort(),
      [...everMarked].sort(),
    )
  }
}

/** 5. Nothing is left to send or merge, and each store equals a plain recompute. */
export async function checkStores({ ledger }, device) {
  const { db, stores, name } = device
  const asked = db.conflicts.value.items.length
  const { state, pending } = db.sync.status.value
  expectEqual(5, `the status of ${name}`, [state, pending <= asked], ['live', true])
  const ids = new Set([...ledger.docs.keys(), ...device.docs.map((doc) => doc._id)])
  const docs = (await Promise.all([...ids].map((id) => db.get(id)))).filter(Boolean).sort(byId)
  expectEqual(5, `the documents of ${name}`, stores.all.value.docs, docs)

  const rows = docs
    .map((doc) => ({ id: doc._id, key: doc.list ?? null, value: doc.count ?? 0 }))
    .sort((a, b) => (a.key ?? '').localeCompare(b.key ?? ''))
  expectEqual(5, `the rows of ${name}`, stores.rows.value.rows, rows)
  const sums = new Map()
  for (const { key, value } of rows) sums.set(key, (sums.get(key) ?? 0) + value)
  const groups = [...sums].map(([key, value]) => ({ key, value }))
  expectEqual(5, `the sums of ${name}`, stores.sums.value.rows, groups)
  const open = docs
    .filter((doc) => doc.done === false && 'title' in doc)
    .sort((a, b) => a.title.localeCompare(b.title, 'en'))
  expectEqual(5, `the find of ${name}`, stores.open.value.docs, open.slice(0, 3))
}
