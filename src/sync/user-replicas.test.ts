import 'fake-indexeddb/auto'
import { openDB } from 'idb'
import { expect, test } from 'vitest'
import { open } from '../database/database.fixture.js'

const offline = () => Promise.reject(new TypeError('Failed to fetch'))
const remote = { url: 'http://zo%C3%AB:secret@server.test/db', fetch: offline }
const stored = async () => (await indexedDB.databases()).map(({ name }) => name).sort()

test("destroy deletes every user's data, also when the list of users is damaged", async () => {
  for (const name of ['test', 'test2']) {
    const db = open({ name, remote })
    await db.put({})
    await db.close()
  }
  const root = await openDB('pouchline:test')
  await root.delete('head', 'head')
  root.close()

  const db = open({ remote })
  expect((await db.bulk().ready).error.code).toBe('storage_damaged')
  await db.destroy()
  expect(await stored()).toEqual(['pouchline:test2', 'pouchline:test2/@zo%C3%AB'])
})
