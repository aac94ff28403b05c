import { expect, test } from 'vitest'
import { faultyLines } from './types.fixture.js'

const PRELUDE = `import type { Emit, Stats, Stores, View } from './index.js'
interface Todo { type: 'todo'; title: string; done?: boolean; tags: string[]; at: { city: string }; parts: { n: number }[] }
interface List { type: 'list'; owner: string; parent?: List }
declare const db: Stores<Todo | List>
declare const loose: Stores
const map = (doc: Todo | List, emit: Emit<string, number>) => emit(doc.type, 1)
const kept = { map, reduce: '_sum' }
const typed: View<Todo | List, string, number> = { map }`

const ACCEPTED = [
  `const title: string | undefined = db.doc<Todo>('a').value.doc?.title`,
  `db.bulk<Todo>({ prefix: 't' }).update((docs) => docs.forEach((doc) => (doc.done = true)))`,
  `const id: string = db.view({ map(doc, emit) { if (doc.type === 'todo') emit(doc.title) } }).value.rows[0]!.id`,
  `const key: string = db.view({ map }, { limit: 1 }).value.rows[0]!.key`,
  `const kind: string | undefined = db.view(typed, { include_docs: true }).value.rows[0]!.doc?.type`,
  `const count: number = db.view({ map: (doc, emit) => emit(doc.type), reduce: '_count' }, { group: true }).value.rows[0]!.value`,
  `const stats: Stats = db.view({ map, reduce: '_stats' }).value.rows[0]!.value`,
  `const max: number = db.view({ map, reduce: (keys, values: number[]) => Math.max(...values) }).value.rows[0]!.value`,
  `const total: number = db.view(kept).value.rows[0]!.value`,
  `const row: string = db.view('app/view', { reduce: false }).value.rows[0]!.id`,
  `db.find({ selector: { type: 'todo', 'at.city': { $gt: null }, 'parent.parent.owner': 'a', _id: { $in: ['a'] } }, sort: [{ title: 'desc' }, 'owner'] })`,
  `db.find({ selector: { $or: [{ at: { city: 'x' } }, { tags: { $all: ['a'] } }], parts: { $elemMatch: { n: { $gt: 1 } } }, 'tags.0': 'a' } })`,
  `const found: string = db.find<Todo>({ selector: { type: 'todo', done: false } }).growing().value.docs[0]!.title`,
  `loose.find({ selector: { any: 1, 'a.b': { $gt: 2 }, $or: [{ c: 1 }] }, sort: ['x', { y: 'desc' }], fields: ['z'] })`,
]

const REFUSED = [
  `db.find({ selector: { titel: 'a' } })`,
  `db.find({ selector: { 'at.town': 'a' } })`,
  `db.find({ selector: { at: { town: 'a' } } })`,
  `db.find({ selector: { $or: [{ titel: 'a' }] } })`,
  `db.find({ selector: { done: 'yes' } })`,
  `db.find({ selector: { title: { $gtt: 'a' } } })`,
  `db.find({ selector: {}, sort: ['titel'] })`,
  `db.find({ selector: {}, sort: [{ titel: 'asc' }] })`,
  `db.find({ selector: {}, fields: ['titel'] })`,
  `db.count({ selector: { titel: 'a' } })`,
  `db.view({ map: (doc, emit) => emit(doc.title) })`,
  `db.view({ map }, { startKey: 1 })`,
  `db.view({ map, reduce: '_count' }).value.rows[0]!.id`,
]

test('the compiler checks field names, and carries types to every row', { timeout: 60_000 }, () => {
  const lines = [...PRELUDE.split('\n'), ...ACCEPTED, ...REFUSED]
  expect(faultyLines('src/stores/app.ts', lines)).toEqual(REFUSED)
})
