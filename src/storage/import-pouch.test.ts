import { expect, test } from 'vitest'
import { importPouch } from './index.js'
import { memoryStorage } from './open-replica.js'
import { importPouchInto } from './pouch-over.js'
import { note, pouch, revision } from './pouch.fixture.js'
import { open } from './replica.fixture.js'

async function source() {
  const db = pouch('memory')
  const docs = [
    revision('a', 2, ['x', 'r'], { _attachments: note('hi') }),
    revision('a', 2, ['b', 'r']),
    revision('gone', 2, ['d', 'r'], { _deleted: true }),
    ...Array.from({ length: 600 }, (_, n) => revision(`n${n}`, 1, ['r'], { n })),
  ]
  await db.bulkDocs(docs, { new_edits: false })
  return db
}

test('an import brings revisions, conflicts and attachments, and only reads the source', async () => {
  const [from, to] = [await source(), pouch('paged')]
  const before = await from.info()
  expect(await importPouch(from, to)).toEqual({ documents: 602, revisions: 603 })
  const options = { conflicts: true, revs: true, attachments: true }
  expect(await to.get('a', options)).toEqual(await from.get('a', options))
  await expect(to.get('gone')).rejects.toMatchObject({ reason: 'deleted' })
  expect(await importPouch(from, to)).toEqual({ documents: 0, revisions: 0 })
  expect(await from.info()).toEqual(before)
})

test('imported revisions are unsent, and travel as they are', async () => {
  const replica = await open(memoryStorage())
  await importPouchInto(replica, await source())
  const draft = { steps: [{ replicated: true }] }
  expect(replica.entries.get('a')).toMatchObject({ accepted: [], unsent: [draft, draft] })
})

test('an unknown name, or a target on another adapter, is refused', async () => {
  await expect(importPouch('none', pouch('paged'))).rejects.toMatchObject({ code: 'not_found' })
  await expect(importPouch('x', pouch('memory'))).rejects.toMatchObject({ code: 'invalid_option' })
})
