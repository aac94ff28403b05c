import { createTestServer } from 'pouchline/testing'
import { expect, it, onTestFinished } from 'vitest'
import { watch } from '../database/database.fixture.js'
import { storedFunctions } from './index.js'

const app = {
  validate_doc_update: `function (doc, old, user) {
    if (doc._deleted && user.roles.indexOf('editor') < 0) throw { forbidden: 'Editors delete' }
    if (doc.n > 10) throw { forbidden: 'Too many for ' + user.name }
  }`,
  updates: {
    add: `function (doc, req) {
      doc = doc || { _id: req.id || req.uuid, n: 0 }
      doc.n += Number(req.query.by)
      if (req.body) doc._attachments = { note: { content_type: 'text/plain', data: req.body } }
      return [doc, 'n is ' + doc.n]
    }`,
    replace: 'function (doc) { return [{ _id: "a" }, ""] }',
  },
  shows: { n: 'function (doc) { return "<b>" + doc.n + "</b>" }' },
}

/** A device that holds the design document and `a`, and has lost its network. */
async function offline(design = app, options = {}, roles = []) {
  const server = await createTestServer()
  onTestFinished(() => server.close())
  await server.admin('PUT', '/test/a', { n: 1 })
  await server.admin('PUT', '/test/_design/app', design)
  await server.user('ana', { roles })
  const db = server.device('ana')
  await db.sync.settled()
  db.network.cut()
  const functions = await storedFunctions(db, options)
  return { server, db, functions, states: await watch(db.doc('a')) }
}

it('never shows an edit that the stored validator refuses, and keeps it', async () => {
  const { db, functions, states } = await offline()
  await expect(db.put({ _id: 'a', n: 11 })).rejects.toMatchObject({ reason: 'Too many for ana' })
  await expect(db.remove('a')).rejects.toMatchObject({ reason: 'Editors delete' })
  await expect(functions.update('app/add', { id: 'a', query: { by: 20 } })).rejects.toThrow('many')
  expect(states.map(({ doc }) => doc.n)).toEqual([1])
  expect((await db.rejections.ready).items.map(({ reason }) => reason)).toContain('Editors delete')
  functions.stop()
  await db.remove('a')
})

it("knows the user's roles offline", async () => {
  const { db } = await offline(app, {}, ['editor'])
  await db.remove('a')
  expect(await db.get('a')).toBeUndefined()
})

it('leaves a validator that needs the security document to the server, unless it is given', async () => {
  const design = { validate_doc_update: '(d, o, u, sec) => { throw { forbidden: sec.plan } }' }
  await (await offline(design)).db.put({})
  const { db } = await offline(design, { security: { plan: 'free' } })
  await expect(db.put({})).rejects.toMatchObject({ reason: 'free' })
})

it("shows a handler's result at once, undoes it, and syncs it later", async () => {
  const { server, db, functions, states } = await offline()
  functions.update('app/add', { id: 'a', query: { by: 5 } })
  expect(states.at(-1)).toMatchObject({ doc: { n: 6 }, pending: true })
  await db.undo()
  const edit = functions.update('app/add', { id: 'a', query: { by: 2 }, body: btoa('hello') })
  expect(await edit).toMatchObject({ id: 'a', response: { status: 201, body: 'n is 3' } })
  expect((await functions.show('app/n', { id: 'a' })).body).toBe('<b>3</b>')
  db.network.heal()
  await edit.synced
  expect(await server.admin('GET', '/test/a?attachments=true')).toMatchObject({
    n: 3,
    _attachments: { note: { data: btoa('hello') } },
  })
})

it('rejects a missing function, a missing document and a blind overwrite', async () => {
  const { functions } = await offline()
  await expect(functions.update('app/none')).rejects.toMatchObject({ code: 'not_found' })
  await expect(functions.show('app/n', { id: 'none' })).rejects.toMatchObject({ status: 404 })
  await expect(functions.update('app/replace')).rejects.toMatchObject({ code: 'conflict' })
})
