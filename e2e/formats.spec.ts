import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { FOLDER, gatewayOptions, loginOf, ORIGIN } from './formats/setting.js'
import { expect, test } from './site.fixture.js'

declare const kit, db

const releases = readdirSync(FOLDER).filter((name) => /^\d/.test(name))

test('the stored formats have fixtures', () => {
  expect(releases).toContain('0.1.0')
})

for (const release of releases) {
  const { madeAt, databases } = JSON.parse(
    readFileSync(join(FOLDER, release, 'indexeddb.json'), 'utf8'),
  )

  /** Starts a gateway on a copy of the file, at a time when its sessions and cursors still count. */
  async function openGateway(startGateway) {
    const data = test.info().outputPath('data')
    cpSync(join(FOLDER, release, 'pouchline.sqlite'), join(data, 'pouchline.sqlite'))
    const { url } = await startGateway({ ...gatewayOptions, data, now: () => madeAt })
    function ask(user, path) {
      const authorization = `Basic ${btoa(`${user}:${loginOf(user).password}`)}`
      return fetch(`${url}/lists/${path}`, { headers: { authorization } })
    }
    const json = async (user, path) => (await ask(user, path)).json()
    return {
      url,
      json,
      bytes: async (path) => [...new Uint8Array(await (await ask('bo', path)).arrayBuffer())],
      async titles(user) {
        const { rows } = await json(user, '_all_docs?include_docs=true')
        return rows.map(({ doc }) => doc.title)
      },
    }
  }

  test(`a gateway's data of ${release} opens whole`, async ({ startGateway }) => {
    const { titles, bytes, json } = await openGateway(startGateway)
    const shared = ['jam', 'Soy milk', 'Rice', 'Shop', 'tea']
    expect(await titles('ana')).toEqual(['Brød 🍞', ...shared])
    expect(await titles('bo')).toEqual(['Brød 🍞', 'Private', ...shared])
    expect(await bytes('bread/sent.png')).toEqual([0, 255, 128])
    const { results } = await json('ana', '_changes')
    expect(results.filter(({ deleted }) => deleted).map(({ id }) => id)).toEqual(['eggs'])
    const { _revs_info: revisions } = await json('ana', 'milk?revs_info=true')
    expect(await json('ana', `milk?rev=${revisions[1].rev}`)).toMatchObject({ title: 'milk' })
  })

  test(`a browser's data of ${release} opens whole, and goes on syncing`, async ({
    page,
    site,
    startGateway,
  }) => {
    const server = await openGateway(startGateway)
    await page.clock.setSystemTime(madeAt)
    await page.goto(site.page('e2e/formats/formats.page.ts'))
    await page.waitForFunction(() => 'kit' in globalThis)

    const offline = await page.evaluate(
      async ({ databases, origin, url }) => {
        await kit.restoreRecords(databases)
        const relay = (to, init) => fetch(String(to).replace(origin, url), init)
        const remote = { url: `${origin}/lists`, fetch: relay }
        const db = kit.createDatabase({ name: 'lists', remote, conflicts: kit.manual() })
        Object.assign(globalThis, { db })
        db.sync.pause()
        const bytes = async (...path) => [
          ...new Uint8Array(await (await db.getAttachment(...path)).arrayBuffer()),
        ]
        return {
          titles: (await db.bulk().ready).docs.map((doc) => doc.title),
          user: (await db.auth.session.ready).user.name,
          conflicts: (await db.conflicts.ready).items,
          rejections: (await db.rejections.ready).items,
          history: (await db.history('bread')).map(({ doc }) => doc.title),
          attachments: [await bytes('bread', 'sent.png'), await bytes('cake', 'unsent.png')],
        }
      },
      { databases, origin: ORIGIN, url: server.url },
    )
    expect(offline).toMatchObject({
      titles: ['Brød 🍞', 'Cake', 'Oat milk', 'Shop', 'Green tea'],
      user: 'ana',
      conflicts: [
        { base: { title: 'milk' }, mine: { title: 'Oat milk' }, theirs: { title: 'Soy milk' } },
      ],
      rejections: [{ id: 'shop', doc: { title: 'Fireworks' }, reason: 'No fireworks' }],
      history: expect.arrayContaining(['Brød 🍞', 'bread']),
      attachments: [
        [0, 255, 128],
        [1, 254, 127],
      ],
    })
    expect(await server.titles('ana')).not.toContain('Cake')

    const online = await page.evaluate(async () => {
      db.sync.resume()
      const [{ id, mine }] = (await db.conflicts.ready).items
      await db.conflicts.resolve(id, mine).synced
      await db.sync.settled()
      return (await db.bulk().ready).docs.map((doc) => doc.title)
    })
    expect(online).toEqual(['Brød 🍞', 'Cake', 'Oat milk', 'Rice', 'Shop', 'Green tea'])
    expect(await server.titles('ana')).toEqual(online)
    expect(await server.bytes('cake/unsent.png')).toEqual([1, 254, 127])
  })
}
