import { expect, test } from './site.fixture.js'

test('the CouchDB client works from a page of another origin', async ({
  page,
  site,
  startGateway,
}) => {
  const { url } = await startGateway({
    databases: {},
    auth: { admins: { admin: 'pässword' }, hashIterations: 1 },
    cors: { origins: [new URL(site.blank).origin] },
  })
  await page.goto(site.blank)
  const seen = await page.evaluate(async (url) => {
    const { createClient } = await import('pouchline/couch')
    const login = { username: 'admin', password: 'pässword' }
    const db = createClient(url, { auth: login }).database('team/notes')
    await db.ensure()
    const id = 'a/b + 100% 日本'
    await db.put({ _id: id, n: 0 })
    await Promise.all([1, 2, 3].map(() => db.update(id, (doc) => void doc.n++)))

    await db.putAttachment(id, 'a b.txt', new Blob(['0123456789']).stream(), { type: 'text/plain' })
    const part = await db.getAttachment(id, 'a b.txt', { range: [2, 4] })
    await db.copy(id, 'copy')

    const since = (await db.info()).update_seq
    const followed = db.changes({ since, live: true, limit: 1 }).toArray()
    await db.put({ _id: 'late', n: 9 })
    const found = await db.find({ selector: { n: 3 }, pageSize: 1 }).toArray()
    const stranger = createClient(url, { auth: { ...login, password: 'wrong' } })
    return {
      part: [part.status, await part.text()],
      followed: (await followed).map((change) => change.id),
      found: found.map((doc) => doc._id),
      refusal: await stranger.databases().catch((error) => error.status),
    }
  }, url)
  expect(seen).toEqual({
    part: [206, '234'],
    followed: ['late'],
    found: ['a/b + 100% 日本', 'copy'],
    refusal: 401,
  })
})
