import ts from 'typescript'
import { expect, test } from 'vitest'

const PRELUDE = `import * as v from 'valibot'
import { z } from 'zod'
import { counter, createDatabase, defineCollection, threeWay, type CollectionDefinitions, type Database, type DocumentOf } from '../index.js'
import { defineRules } from '../rules/index.js'
import { createTestServer } from '../testing/index.js'
import { exportDatabase, importDatabase } from '../transfer/index.js'
const TodoSchema = z.object({ title: z.string(), done: z.boolean().default(false), at: z.object({ city: z.string() }).optional() })
const ListSchema = v.object({ type: v.literal('list'), owner: v.string(), size: v.optional(v.number(), 0) })
interface Todo { type: 'todo'; title: string; done: boolean }
interface List { type: 'list'; owner: string }
const rules = defineRules<Todo | List>({ channels: (doc) => [doc.type] })
const db = createDatabase({ name: 'a', collections: { todo: { schema: TodoSchema, timestamps: true, conflicts: threeWay({ fields: { n: counter() } }), migrations: { 1: ({ text, ...rest }) => ({ ...rest, title: text }) } }, list: { schema: ListSchema, conflicts: ({ mine }) => mine }, note: {} } })
const named = createDatabase<Todo | List>({ name: 'a', rules, collections: { todo: { schema: TodoSchema, timestamps: true, conflicts: ({ mine }) => (mine?.done ? mine : null) } } })
const ruled = createDatabase({ name: 'a', rules, collections: { todo: { schema: TodoSchema } } })
const apart = { todo: defineCollection({ schema: TodoSchema, timestamps: true, conflicts: ({ mine, theirs }) => (mine?.done ? mine : theirs) }), list: { schema: ListSchema, timestamps: true } }
const both = createDatabase<DocumentOf<typeof apart>, typeof apart>({ name: 'a', collections: apart })
declare const kit: Awaited<ReturnType<typeof startKit>>; const startKit = () => createTestServer({ rules, collections: apart })
const loose = createDatabase({ name: 'a' })
const [todos, lists] = [db.collection('todo'), db.collection('list')]`

const ACCEPTED = [
  `todos.create({ title: 'a' }); lists.create({ _id: 'l', owner: 'a' }); db.collection('note').create({ any: 1 })`,
  `const todo: { _id: string; type: 'todo'; done: boolean; createdAt: number } = todos.all().value.docs[0]!`,
  `const size: number | undefined = lists.findOne({ selector: { owner: 'a' } }).value.doc?.size`,
  `todos.update('a', (draft) => { draft.done = true }); todos.doc('a').update((draft) => { draft.title = 'b' })`,
  `todos.find({ selector: { 'at.city': 'Oslo' }, sort: [{ updatedAt: 'desc' }] }); todos.findBy('at.city', 'Oslo', { sort: ['title'] })`,
  `named.collection('todo').create({ title: 'a', done: false }); named.collection('todo').all({ sort: ['createdAt'] })`,
  `const owner: string = named.collection('list').findBy('owner', 'a').value.docs[0]!.owner`,
  `ruled.collection('todo').create({ title: 'a' }); ruled.put({ type: 'list', owner: 'a' }); ruled.collection('list').create({ owner: 'a' })`,
  `both.collection('todo').create({ title: 'a' }); const at: number = both.collection('list').all().value.docs[0]!.updatedAt`,
  `const kind: 'todo' | 'list' = both.bulk().value.docs[0]!.type`,
  `loose.collection('any').create({ a: 1 }); loose.collection('any').findBy('a', 1)`,
  `createDatabase<Todo | List>({ name: 'a', collections: apart }); const forGateway: CollectionDefinitions = apart`,
  `const plain: Database = db; const typed: Database<Todo | List> = ruled`,
  `kit.device('a').collection('todo').create({ title: 'a' }); kit.device('a').reload().then((again) => again.collection('list').create({ owner: 'a' }))`,
  `kit.device('a', { collections: { old: { schema: z.object({ text: z.string() }) } } }).collection('old').create({ text: 'a' })`,
  `kit.device('a', { collections: undefined, conflicts: threeWay() }).put({ type: 'list', owner: 'a' }); const asPlain: Database<Todo | List> = kit.device('a')`,
  `exportDatabase(named).then((file) => importDatabase(db, file))`,
]

const REFUSED = [
  `db.collection('tood')`,
  `named.collection('tood')`,
  `todos.create({ title: 1 })`,
  `todos.create({})`,
  `kit.device('a').collection('todo').create({ title: 1 })`,
  `todos.create({ title: 'a', titel: 'b' })`,
  `named.collection('todo').create({ owner: 'a' })`,
  `todos.update('a', (draft) => { draft.done = 'yes' })`,
  `todos.find({ selector: { titel: 'a' } })`,
  `todos.all({ sort: ['titel'] })`,
  `todos.findOne({ selector: { done: 1 } })`,
  `todos.findBy('titel', 'a')`,
  `todos.findBy('done', 'yes')`,
  `lists.all({ sort: ['createdAt'] })`,
  `named.collection('list').find({ selector: { title: 'a' } })`,
  `createDatabase<Todo | List>({ name: 'a', collections: { tood: {} } })`,
  `createDatabase({ name: 'a', collections: { todo: { schema: 5 } } })`,
]

test(
  'collections are typed by their schemas, or by the type argument',
  { timeout: 120_000 },
  () => {
    const lines = [...PRELUDE.split('\n'), ...ACCEPTED, ...REFUSED]
    const name = ts.sys.resolvePath('src/collections/app.ts')
    const options = { strict: true, skipLibCheck: true, types: [], module: ts.ModuleKind.NodeNext }
    const host = ts.createCompilerHost(options)
    host.readFile = (path) => (path === name ? lines.join('\n') : ts.sys.readFile(path))
    const program = ts.createProgram([name], options, host)
    const file = program.getSourceFile(name)
    const faults = program.getSemanticDiagnostics(file).map(({ start, messageText }) => ({
      line: lines[file.getLineAndCharacterOfPosition(start).line],
      message: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }))
    expect(faults.filter(({ line }) => !REFUSED.includes(line))).toEqual([])
    expect([...new Set(faults.map(({ line }) => line))]).toEqual(REFUSED)
  },
)
