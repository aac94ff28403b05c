import { expect, test } from 'vitest'
import { layerProblems } from './layers.js'

test('imports from earlier layers pass', () => {
  const sources = {
    'src/sync/pull.ts': "import { a } from '../model/a.js'; import { b } from 'rxjs'",
    'src/gateway/listen.ts': "import 'node:http'",
    'demo/main.ts': "import { createDatabase } from 'pouchline'",
  }
  expect(layerProblems(sources)).toEqual([])
})

test.each([
  ['src/stores/a.ts', "import type { B } from '../sync/b.js'", 'stores comes before sync'],
  ['src/stores/a.ts', "export * from '../index.js'", 'stores comes before database'],
  ['src/index.ts', "await import('./gateway/index.js')", 'database comes before gateway'],
  ['src/query/a.ts', "import 'rxjs'", 'query stays pure'],
  ['src/sync/a.ts', "import 'node:fs'", 'sync also runs in browsers'],
  ['src/sync/a.ts', "import './b.fixture.js'", 'test code is not shipped'],
  ['src/sync/a.ts', "import 'pouchline/gateway'", 'by relative path'],
  ['src/misc/a.ts', '', 'is in no layer'],
  ['demo/a.ts', "import '../src/model/json.js'", 'public entries only'],
])('%s with "%s" is reported', (file, text, problem) => {
  expect(layerProblems({ [file]: text })).toEqual([expect.stringContaining(problem)])
})

test('a package that the rules reach through another file is reported', () => {
  const sources = {
    'src/rules/index.ts': "export * from '../model/edit.js'",
    'src/model/edit.ts': "import type { Draft } from 'immer'",
  }
  expect(layerProblems(sources)).toEqual([expect.stringContaining('has no dependencies')])
})
