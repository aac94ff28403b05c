import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')
const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, code]) => code).sort()

test('the manual lists every error code, and no other', () => {
  const [types] = read('errors.ts').split('export class')
  const codes = matches(types, /'(\w+)'/g)
  expect(codes).toContain('forbidden')
  expect(matches(read('../../docs/errors.md'), /^\| `([a-z_]+)` /gm)).toEqual(codes)
})
