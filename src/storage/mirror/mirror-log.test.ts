import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { digestOf } from '../digest.js'
import { note, pouch, revision } from '../pouch.fixture.js'
import { accept, bodyIn, edit, open } from '../replica.fixture.js'

let warn
beforeEach(() => void (warn = vi.spyOn(console, 'warn').mockImplementation(() => {})))
afterEach(() => warn.mockRestore())

const rollBack = (tx, id) => tx.set({ ...tx.get(id), unsent: [] })

describe.each(['memory', 'paged'])('in an instance on the %s adapter', (adapter) => {
  test('edits reach the instance, and what is unsent survives reopening', async () => {
    const db = pouch(adapter)
    const replica = await open(db)
    const blob = new Blob(['hi'])
    const digest = await digestOf(blob)
    const file = { digest, content_type: 'text/plain', length: 2, revpos: 1, stub: true }
    await replica.write((tx) => [edit(tx, 'a', { n: 1 }), accept(tx, 'a')])
    await replica.write((tx) => {
      tx.putBlob(digest, blob)
      tx.setNote('checkpoint', { value: 7 })
      edit(tx, 'a', { n: 2, _attachments: { file } })
    })
    expect(await db.get('a')).toMatchObject({ n: 2, _rev: bodyIn(replica, 'a')._rev })
    expect(String(await db.getAttachment('a', 'file'))).toBe('hi')
    await replica.close()
    const again = await open(db)
    expect(again.entries).toEqual(replica.entries)
    expect(again.notes.get('checkpoint')).toEqual({ value: 7 })
    expect(await (await again.readBlob(digest)).text()).toBe('hi')
  })

  test('what the instance holds, and direct writes, arrive as unsent', async () => {
    const db = pouch(adapter)
    await db.bulkDocs([revision('old', 2, ['b', 'a'], { _attachments: note('x') })], {
      new_edits: false,
    })
    const replica = await open(db)
    expect(replica.entries.get('old').unsent).toMatchObject([
      { ids: ['b', 'a'], steps: [{ replicated: true }] },
    ])
    await replica.write((tx) => accept(tx, 'old'))
    await db.put({ _id: 'old', _rev: '2-b', n: 1 })
    await vi.waitFor(() => expect(bodyIn(replica, 'old').n).toBe(1))
    expect(replica.entries.get('old').unsent[0].base._rev).toBe('2-b')
  })

  test('a rollback, an eviction and a return show in both, and leave no draft', async () => {
    const db = pouch(adapter)
    let replica = await open(db)
    await replica.write((tx) => [edit(tx, 'a', { n: 1 }), accept(tx, 'a')])
    const accepted = replica.entries.get('a')
    await replica.write((tx) => edit(tx, 'a', { n: 2 }))
    await replica.write((tx) => rollBack(tx, 'a'))
    expect((await db.get('a')).n).toBe(1)
    await replica.write((tx) => tx.purge('a'))
    await expect(db.get('a')).rejects.toMatchObject({ status: 404 })
    expect(warn).toHaveBeenCalledTimes(adapter === 'memory' ? 1 : 0)
    await replica.close()
    replica = await open(db)
    expect(replica.entries.size).toBe(0)
    await replica.write((tx) => tx.set({ ...accepted }))
    expect((await db.get('a')).n).toBe(1)
    await replica.write((tx) => [edit(tx, 'a', { n: 3 }), accept(tx, 'a')])
    await replica.close()
    expect((await open(db)).entries.get('a')).toMatchObject({
      unsent: [],
      accepted: [{ body: { n: 3 } }],
    })
    expect(await db.get('a', { conflicts: true })).toEqual(bodyIn(replica, 'a'))
  })

  test('a crash between the log and the documents loses no edit and revives none', async () => {
    const db = pouch(adapter)
    const replica = await open(db)
    await replica.write((tx) => edit(tx, 'gone', {}))
    const failing = ['bulkDocs', 'purge'].map((name) =>
      vi.spyOn(db, name).mockRejectedValue(new Error('killed')),
    )
    await replica.write((tx) => [edit(tx, 'kept', {}), tx.purge('gone')])
    await replica.close()
    for (const spy of failing) spy.mockRestore()
    expect([...(await open(db)).entries.keys()]).toEqual(['kept'])
    expect((await db.allDocs()).rows.map((row) => row.id)).toEqual(['kept'])
  })

  test('two replicas on one instance lose nothing', async () => {
    const db = pouch(adapter)
    const tabs = await Promise.all([open(db), open(db)])
    const add = (tx) => edit(tx, 'n', { n: (tx.get('n')?.unsent[0].body.n ?? 0) + 1 })
    await Promise.all(
      tabs.map(async (tab) => {
        for (let i = 0; i < 10; i++) await tab.write(add)
      }),
    )
    await vi.waitFor(() => expect(tabs.map((tab) => bodyIn(tab, 'n').n)).toEqual([20, 20]))
    expect((await db.get('n')).n).toBe(20)
  })
})
