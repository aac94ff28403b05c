import { expect, onTestFinished, test, vi } from 'vitest'
import { idsIn, list, listRules, serve, settle, todo } from '../../database/database.fixture.js'
import { pouch } from '../pouch.fixture.js'

const idsOf = async (instance) => (await instance.allDocs()).rows.map((row) => row.id)

/** Bo stores in an instance, and is a member of Ana's list. The memory adapter cannot purge. */
async function shared(adapter) {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined)
  onTestFinished(() => warn.mockRestore())
  const { device } = await serve({ rules: listRules })
  const instance = pouch(adapter)
  const [ana, bo] = [device('ana'), device('bo', { storage: instance, rules: undefined })]
  await ana.batch(() => [ana.put(list('l', 'ana', 'bo')), ana.put(todo('t', 'l', { n: 1 }))]).synced
  await bo.sync.settled()
  return { ana, bo, instance, device, warn }
}

for (const adapter of ['memory', 'paged']) {
  test(`${adapter}: edits, direct writes and merges sync through an instance`, async () => {
    const { ana, bo, instance } = await shared(adapter)
    expect(bo.pouch).toBe(instance)
    expect(await idsOf(instance)).toEqual(['l', 't'])
    bo.sync.pause()
    await ana.update('t', (doc) => void (doc.title = 'Milk')).synced
    await bo.update('t', (doc) => void (doc.n = 2))
    await instance.put(todo('direct', 'l'))
    bo.sync.resume()
    await settle(bo, ana)
    expect(await idsIn(ana)).toEqual(['direct', 'l', 't'])
    expect(await ana.get('t')).toMatchObject({ title: 'Milk', n: 2 })
    expect(await instance.get('t', { conflicts: true })).toEqual(await ana.get('t'))
  })

  test(`${adapter}: a refused edit is rolled back in the instance, across a restart`, async () => {
    const { ana, bo, instance, device } = await shared(adapter)
    const edit = bo.update('l', (doc) => void (doc.owner = 'bo'))
    await expect(edit.synced).rejects.toMatchObject({ code: 'forbidden' })
    await bo.close()
    expect(await instance.get('l')).toMatchObject({ owner: 'ana' })
    const again = device('bo', { storage: instance, rules: undefined })
    await ana.update('l', (doc) => void (doc.title = 'Shop')).synced
    await again.sync.settled()
    expect((await again.rejections.ready).items).toMatchObject([{ id: 'l', doc: { owner: 'bo' } }])
    expect(await again.get('l')).toEqual(await ana.get('l'))
    expect(await instance.get('l', { conflicts: true })).toEqual(await ana.get('l'))
  })

  test(`${adapter}: evicted documents leave the instance, and come back as they were`, async () => {
    const { ana, bo, instance, warn } = await shared(adapter)
    const before = await ana.get('t')
    await ana.update('l', (doc) => void doc.members.pop()).synced
    await settle(bo, ana)
    expect([await idsIn(bo), await idsOf(instance)]).toEqual([[], []])
    expect(warn).toHaveBeenCalledTimes(adapter === 'memory' ? 1 : 0)
    await ana.update('l', (doc) => void doc.members.push('bo')).synced
    await settle(bo, ana)
    expect([await ana.get('t'), await bo.get('t')]).toEqual([before, before])
    expect(await instance.get('t')).toMatchObject({ n: 1 })
  })
}
