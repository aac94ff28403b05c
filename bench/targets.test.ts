import { expect, test } from 'vitest'
import { readFlags } from './flags.js'
import { judge } from './targets.js'

const run = (...series) => ({
  series: series.map(([measure, size, contender, ...samples]) => ({
    measure,
    size,
    contender,
    samples,
  })),
})

test('a target is held against the median of the fastest peer', () => {
  const rows = judge(
    run(
      ['sync', 10_000, 'pouchline', 900, 250, 100],
      ['sync', 10_000, 'pouchdb', 2499],
      ['sync', 10_000, 'rxdb', 1250],
      ['sync', 10_000, 'download', 200],
      ['sync', 10_000, 'download-paged', 100, 140],
    ),
  )
  expect(rows.map(({ wanted, met }) => [wanted, met])).toEqual([
    ['10× faster', false],
    ['5× faster', true],
    ['at most 2×', false],
  ])
  expect(rows[2].against).toBe('Bare download, in pages: 120 ms')
})

test('a limit is judged alone, and a target with one side missing is left out', () => {
  const rows = judge(run(['heap', 100_000, 'pouchline', 201], ['save', 10_000, 'pouchline', 1]))
  expect(rows).toMatchObject([{ wanted: 'at most 200 MB', met: false }])
})

test('only a full run rewrites the docs unasked, and a bad flag is named', () => {
  expect([[], ['--rows', 'sync']].map((args) => readFlags(args).write)).toEqual([true, false])
  expect(() => readFlags(['--rows', 'sink'])).toThrow('--rows has no "sink"')
  expect(() => readFlags(['--repeats', '0'])).toThrow('--repeats needs')
})
