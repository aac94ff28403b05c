import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { digestOf, md5Hex } from './digest.js'

test.each([0, 5, 2_500_000])('the digest of %i bytes is their MD5 in base64', async (length) => {
  const bytes = new Uint8Array(length).map((_, at) => at % 251)
  expect(await digestOf(new Blob([bytes]))).toBe(
    `md5-${createHash('md5').update(bytes).digest('base64')}`,
  )
})

test('a text is hashed as UTF-8', () => {
  expect(md5Hex('é😀')).toBe(createHash('md5').update('é😀').digest('hex'))
})
