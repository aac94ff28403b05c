import { expect, test } from 'vitest'
import { faultyLines } from '../stores/types.fixture.js'

const PRELUDE = `import { ref } from 'vue'
import { z } from 'zod'
import * as react from './react/index.js'
import { requestBackgroundSync, sendEditsInBackground } from './service-worker/index.js'
import * as svelte from './svelte/index.js'
import * as vue from './vue/index.js'
interface Todo { type: 'todo'; title: string; done?: boolean; size: 's' | 'l'; tags: string[] }
interface List { type: 'list'; owner: string }
const db = react.appDatabase<Todo | List>({ name: 'a' })
const loose = react.appDatabase({ name: 'b' })
const schema = z.object({ name: z.string(), open: z.boolean().default(true) })
const sites = vue.appDatabase({ name: 'c', collections: { site: { schema } } }).collection('site')
const todo = db.doc<Todo>('a')
declare const maybe: typeof todo | undefined
type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false
declare function is<A>(): <B>(value: B, ...same: Same<A, B> extends true ? [] : [never]) => void`

const ACCEPTED = [
  `sites.create({ name: 'Dam' })`,
  `is<boolean>()(sites.all().value.docs[0].open)`,
  `is<string | undefined>()(react.useStore(todo).doc?.title)`,
  `is<boolean | undefined>()(react.useStore(maybe)?.loading)`,
  `is<string>()(react.useSuspenseStore(db.bulk<Todo>()).docs[0].title)`,
  `is<number>()(react.useStore(db.sync.status.select((status) => status.pending)))`,
  `is<string>()(react.useField(todo, 'title')[0])`,
  `is<string>()(react.useField(db.doc('a'), 'owner')[0])`,
  `is<boolean>()(react.useField(maybe, 'done', false)[0])`,
  `is<'s' | 'l'>()(react.useField(todo, 'size', 's')[0])`,
  `is<string[]>()(react.useField(todo, 'tags', [])[0])`,
  `is<string>()(react.useField(loose.doc('a'), 'any')[0])`,
  `is<boolean>()(react.useField(loose.doc('a'), 'any', false)[0])`,
  `is<string | undefined>()(vue.useStore(todo).value.doc?.title)`,
  `is<boolean>()(vue.useStore(() => todo).value.loading)`,
  `is<boolean>()(vue.useStore(ref(todo)).value.loading)`,
  `is<boolean | undefined>()(vue.useStore(() => maybe).value?.loading)`,
  `is<string>()(vue.useField(() => todo, 'title').value)`,
  `is<string>()(vue.useField(ref(todo), 'title').value)`,
  `is<boolean>()(vue.useField(todo, 'done', false).value)`,
  `is<string | undefined>()(svelte.useStore(() => todo).current.doc?.title)`,
  `is<boolean | undefined>()(svelte.useStore(maybe).current?.loading)`,
  `is<boolean>()(svelte.useField(() => todo, 'done', false).current)`,
  `requestBackgroundSync(db); sendEditsInBackground(async () => db)`,
]

const REFUSED = [
  `sites.create({ name: 1 })`,
  // Shows that `is` refuses `any`, so a binding that lost its type cannot pass above.
  `is<string>()(1 as any)`,
  `react.useStore(todo.value)`,
  `react.useStore(maybe).loading`,
  `react.useSuspenseStore(db.sync.status)`,
  `react.useField(todo, 'titel')`,
  `react.useField(todo, '_rev')`,
  `react.useField(db.bulk(), 'title')`,
  `react.useField(todo, 'title')[1](1)`,
  `vue.useStore(todo).value = todo.value`,
  `vue.useField(todo, 'titel')`,
  `vue.useField(todo, 'title').value = 1`,
  `svelte.useStore(todo).current = todo.value`,
  `svelte.useField(todo, 'titel')`,
  `svelte.useField(todo, 'done', false).current = 'yes'`,
]

test("the document's type reaches every binding", { timeout: 120_000 }, () => {
  const lines = [...PRELUDE.split('\n'), ...ACCEPTED, ...REFUSED]
  expect(faultyLines('src/bindings/app.ts', lines)).toEqual(REFUSED)
})
