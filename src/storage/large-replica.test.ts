import { memoryStorage } from 'pouchline'
import { expect, test } from 'vitest'
import { open } from '../database/database.fixture.js'

test("another tab's edits are not missed while a large database opens", async () => {
  const storage = memoryStorage()
  const writer = open({ storage })
  await writer.batch(() => Array.from({ length: 40_000 }, (_, n) => writer.put({ _id: `d${n}` })))
  const reader = open({ storage })
  let opened = false
  void reader.get('d0').then(() => (opened = true))
  let edits = 0
  for (; !opened; edits++) {
    await (edits % 2 ? writer.remove(`d${edits}`) : writer.put({ _id: `d${edits}`, edits }))
    await new Promise(setImmediate)
  }
  const keys = Array.from({ length: edits }, (_, n) => `d${n}`)
  const docsIn = async (db) => (await db.bulk({ keys }).ready).docs
  await expect.poll(() => docsIn(reader)).toEqual(await docsIn(writer))
})
