import 'fake-indexeddb/auto'
import { describe, expect, test, vi } from 'vitest'
import { deleteReplica, memoryStorage } from './open-replica.js'
import { accept, bodyIn, edit, open, seeded, stored } from './replica.fixture.js'

let count = 0
const stub = (digest) => ({ a: { digest, content_type: 'a/b', length: 1, revpos: 1, stub: true } })

describe.each(['memory', 'indexeddb'])('on %s', (kind) => {
  const place = () => [kind === 'memory' ? memoryStorage() : kind, `db${count++}`]

  test('tabs that write at once lose nothing, and hear each other', async () => {
    const at = place()
    const tabs = await Promise.all([open(...at), open(...at), open(...at)])
    const add = (tx) => edit(tx, 'n', { n: (tx.get('n')?.unsent[0].body.n ?? 0) + 1 })
    await Promise.all(
      tabs.map(async (tab) => {
        for (let i = 0; i < 20; i++) await tab.write(add)
      }),
    )
    await vi.waitFor(() => expect(tabs.map((tab) => bodyIn(tab, 'n').n)).toEqual([60, 60, 60]))
    await Promise.all(tabs.map((tab) => tab.close()))
  })

  test('random writes give every tab and a reopened one the same state', async () => {
    for (let seed = 1; seed <= 5; seed++) {
      const random = seeded(seed)
      const at = place()
      const tabs = [await open(...at), await open(...at)]
      for (let step = 0; step < 150; step++) {
        const [id, action, side] = [`d${random(4)}`, random(12), random(2)]
        await tabs[side].write((tx) => {
          const entry = tx.get(id)
          if (action < 6 || !entry) edit(tx, id, { step, text: 'é\ud800' })
          else if (action < 8) accept(tx, id)
          else if (action === 8) tx.purge(id)
          else if (action === 9) tx.setNote(id, step % 3 ? { value: step } : undefined)
          else {
            const question = { mine: '1-a', theirs: '1-b', base: entry.past[0]?.body }
            const unsent = entry.unsent.map((draft) => ({
              ...draft,
              extra: 1,
              steps: draft.steps.map((each) => ({ ...each, sent: true })),
            }))
            tx.set({ ...entry, unsent, question, doubt: 'lost' })
          }
        })
        if (random(30) > 0) continue
        await tabs[side].close()
        tabs[side] = await open(...at)
      }
      tabs.push(await open(...at))
      for (const tab of tabs) await tab.refresh()
      for (const tab of tabs)
        expect([tab.entries, tab.notes]).toEqual([tabs[2].entries, tabs[2].notes])
      await Promise.all(tabs.map((tab) => tab.close()))
    }
  })

  test('a plan that throws, or cannot be stored, fails alone', async () => {
    const replica = await open(...place())
    const results = await Promise.allSettled([
      replica.write((tx) => edit(tx, 'a', {})),
      replica.write((tx) => {
        edit(tx, 'b', {})
        throw new Error('no')
      }),
      replica.write((tx) => tx.setNote('n', { value: 1n })),
      replica.write((tx) => edit(tx, 'c', {})),
    ])
    expect(results.map((each) => each.reason?.code ?? each.reason?.message)).toEqual([
      undefined,
      'no',
      'storage_failed',
      undefined,
    ])
    expect([...replica.entries.keys()]).toEqual(['a', 'c'])
    await replica.close()
    await expect(replica.write(() => 1)).rejects.toMatchObject({ code: 'closed' })
  })

  test('a body keeps its identity, here and in other tabs', async () => {
    const at = place()
    const [writer, reader] = [await open(...at), await open(...at)]
    await writer.write((tx) => edit(tx, 'a', { list: [1] }))
    await reader.refresh()
    const first = bodyIn(reader, 'a')
    expect(Object.isFrozen(first.list)).toBe(true)
    await writer.write((tx) => accept(tx, 'a'))
    await writer.write((tx) => edit(tx, 'a', {}))
    await reader.refresh()
    const { accepted, unsent, past } = reader.entries.get('a')
    for (const body of [accepted[0].body, unsent[0].base, past[0].body]) expect(body).toBe(first)
    await Promise.all([writer.close(), reader.close()])
  })

  test('a blob lasts while a body or a note names it, and sequences are not reused', async () => {
    const at = place()
    const replica = await open(...at)
    await replica.write((tx) => {
      for (const digest of ['x', 'y', 'z']) tx.putBlob(digest, new Blob([digest]))
      tx.setNote('n', { value: 1, blobs: ['y'] })
      edit(tx, 'a', { _attachments: stub('x') })
      edit(tx, 'b', { _attachments: stub('z') })
    })
    await replica.write((tx) => tx.purge('b'))
    await replica.close()
    const again = await open(...at)
    expect(['x', 'y', 'z'].map((digest) => again.hasBlob(digest))).toEqual([true, true, false])
    expect(await (await again.readBlob('x')).text()).toBe('x')
    expect(await again.readBlob('z')).toBeUndefined()
    expect(await again.write((tx) => tx.nextSeq)).toBe(3)
    await again.close()
  })

  test('other tabs are told when the data is destroyed', async () => {
    const at = place()
    const [one, other] = [await open(...at), await open(...at)]
    await one.write((tx) => edit(tx, 'a', {}))
    const failed = new Promise((resolve) => other.subscribe(() => {}, resolve))
    await one.destroy()
    expect(await failed).toMatchObject({ code: 'storage_unavailable' })
    await expect(other.write(() => 1)).rejects.toMatchObject({ code: 'storage_unavailable' })
    const fresh = await open(...at)
    expect(fresh.entries.size).toBe(0)
    await Promise.all([other.close(), fresh.close()])
  })
})

test('a purged body leaves the disk, also when the tab died first', async () => {
  const storage = memoryStorage()
  const killed = await open(storage)
  await killed.write((tx) => {
    edit(tx, 'a', { text: 'secret' })
    edit(tx, 'b', { text: 'x'.repeat(200_000) })
  })
  await killed.write((tx) => tx.purge('a'))
  expect((await stored(storage)).text).toContain('secret')
  await open(storage)
  expect((await stored(storage)).text).not.toContain('secret')
})

test('expired history leaves the disk and every tab', async () => {
  const storage = memoryStorage()
  const first = await open(storage)
  await first.write((tx) => edit(tx, 'a', { text: 'old' }))
  await first.write((tx) => edit(tx, 'a', { text: 'new' }))
  await first.write((tx) => accept(tx, 'a'))
  const body = bodyIn(first, 'a')
  await open(storage, 'db', { now: () => Date.now() + 31 * 86_400_000 })
  await first.refresh()
  expect(first.entries.get('a')).toMatchObject({ seq: 3, past: [] })
  expect(bodyIn(first, 'a')).toBe(body)
  expect((await stored(storage)).text).not.toContain('old')
})

test('one more edit stores one body, whatever the history', async () => {
  const storage = memoryStorage()
  const replica = await open(storage)
  const type = (tx) => edit(tx, 'a', { text: 'x'.repeat(300) })
  await replica.write((tx) => Array.from({ length: 1200 }, () => type(tx)))
  await replica.write(type)
  expect((await stored(storage)).pages.at(-1).bytes.length).toBeLessThan(800)
})

test('a damaged or missing page is an error, and the data can still be deleted', async () => {
  const harms = [
    (tx, page) => tx.putPage(1, { ...page, bytes: page.bytes.with(5, 0) }),
    (tx) => tx.putPage(1, 'junk'),
    (tx) => tx.dropPages(1),
    (tx) => tx.setHead(undefined),
  ]
  for (const harm of harms) {
    const storage = memoryStorage()
    const replica = await open(storage)
    await replica.write((tx) => edit(tx, 'a', {}))
    await replica.close()
    const [page] = (await stored(storage)).pages
    await storage.openDisk('db', () => {}).transact('readwrite', async (tx) => harm(tx, page))
    await expect(open(storage)).rejects.toMatchObject({ code: 'storage_damaged' })
    await deleteReplica({ name: 'db', storage })
    expect((await open(storage)).entries.size).toBe(0)
  }
})
