import { expect, test } from 'vitest'
import { open } from '../database/database.fixture.js'

test('undo takes a saved attachment away, and redo brings it back', async () => {
  const db = open()
  await db.put({ _id: 'a' })
  await db.putAttachment('a', 'f', new Blob(['x']))
  await db.undo()
  expect(await db.get('a')).not.toHaveProperty('_attachments')
  await db.redo()
  expect(await (await db.getAttachment('a', 'f')).text()).toBe('x')
})
