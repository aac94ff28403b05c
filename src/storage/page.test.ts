import fc from 'fast-check'
import { expect, test } from 'vitest'
import { memoryStorage } from './open-replica.js'
import { bodyIn, edit, open } from './replica.fixture.js'

test('any JSON, in any script, reads back from its page as it was saved', async () => {
  const text = fc.string({ unit: 'binary' })
  const odd = JSON.parse('{ "__proto__": [[1]], "half": "\\ud83d" }')
  const values = [
    odd,
    ...fc.sample(fc.tuple(text, fc.jsonValue(), text), { seed: 1, numRuns: 200 }),
  ]
  const storage = memoryStorage()
  const writer = await open(storage)
  const texts = values.map((value) => JSON.stringify(value))
  for (const [n, value] of values.entries())
    await writer.write((tx) => edit(tx, `d${n}`, { value }))
  const reader = await open(storage)
  expect(values.map((_, n) => JSON.stringify(bodyIn(reader, `d${n}`).value))).toEqual(texts)
})
