import { expect, test } from 'vitest'
import { memoryStorage } from './open-replica.js'
import { accept, bodyIn, edit, open, stored } from './replica.fixture.js'

test('after 20,000 single edits to 20 documents, the log is in proportion to them', async () => {
  const storage = memoryStorage()
  const replica = await open(storage)
  const text = 'x'.repeat(260)
  for (let n = 0; n < 20_000; n++) {
    const id = `d${n % 20}`
    await replica.write((tx) => [edit(tx, id, { n, text }), accept(tx, id)])
  }
  const { head, pages } = await stored(storage)
  // A document keeps 21 bodies and 1,000 revision ids.
  const live = 20 * (21 * 330 + 1000 * 35)
  expect(head.bytes).toBeLessThan(1.5 * live)
  expect(pages.length).toBeLessThan(700)
  const again = await open(storage)
  expect(bodyIn(again, 'd19').n).toBe(19_999)
  expect(again.entries.get('d7')).toEqual(replica.entries.get('d7'))
}, 120_000)
