import { createDatabase, text, threeWay } from 'pouchline'
import { accessRules } from 'pouchline/rules'
import { expect, onTestFinished, test } from 'vitest'
import { z } from 'zod'
import { testServer } from './testing.fixture.js'

test('a photo whose edit was refused can be read, after an eviction and a reload', async () => {
  const server = await testServer({ rules: accessRules() })
  const [ana, bo] = [server.device('ana'), server.device('bo')]
  await ana.put({ _id: 'dam', _access: ['ana', 'bo'] }).synced
  await server.settled()
  bo.network.cut()
  await bo.putAttachment('dam', 'crack.jpg', new Blob(['pixels'], { type: 'image/jpeg' }))
  await ana.update('dam', (doc) => void doc._access.pop()).synced
  bo.network.heal()
  await server.settled()

  const again = await bo.reload()
  const [{ key: rejection }] = (await again.rejections.ready).items
  const photo = await again.getAttachment('dam', 'crack.jpg', { rejection })
  expect([photo.type, await photo.text()]).toEqual(['image/jpeg', 'pixels'])
  await expect(again.getAttachment('dam', 'crack.jpg')).rejects.toThrow('no attachment')
  await expect(again.getAttachment('x', 'crack.jpg', { rejection })).rejects.toThrow('no rejection')
})

test('the collections of a test server hold on it and on its devices', async () => {
  const schema = z.object({ name: z.string(), open: z.boolean().default(true) })
  const server = await testServer({ collections: { site: { schema } } })
  await server.device('ana').collection('site').create({ name: 'Dam' }).synced
  expect(await server.docs()).toMatchObject([{ name: 'Dam', open: true }])
  const unchecked = server.device('bo', { collections: undefined })
  await expect(unchecked.put({ type: 'site' }).synced).rejects.toMatchObject({ code: 'forbidden' })
})

test('signing up with a taken name gives a reason that a form can show', async () => {
  const { url, fetch, user } = await testServer()
  await user('ana')
  const db = createDatabase({ name: 'taken', remote: { url, fetch } })
  onTestFinished(() => db.close())
  await expect(db.auth.signUp({ username: 'ana', password: 'other' })).rejects.toMatchObject({
    code: 'conflict',
    status: 409,
    reason: 'The name "ana" is taken. Choose another, or sign in.',
  })
})

test('field rules outside `fields` are refused, not ignored', () => {
  expect(() => threeWay({ notes: text() })).toThrow('"threeWay.notes" is not one of fields')
})

test('an update with an object for a recipe shows how to write one', async () => {
  const db = (await testServer()).device('ana')
  await db.put({ _id: 'dam' })
  await expect(db.update('dam', { open: false })).rejects.toThrow('must be a function, such as')
})
