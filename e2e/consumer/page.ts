import { counter, createDatabase, text, threeWay } from 'pouchline'
import { defineRules } from 'pouchline/rules'
import { pagedAdapter } from 'pouchline/storage'

interface Todo {
  type: 'todo'
  notes: string
  likes: number
}
interface List {
  type: 'list'
  owner: string
}

const db = createDatabase<Todo | List>({
  name: 'packed',
  rules: defineRules<Todo | List>({ channels: () => ['public'] }),
  conflicts: threeWay({ fields: { notes: text(), likes: counter() } }),
})

await db.put({ type: 'todo', notes: 'saved', likes: 0 })
const { docs } = await db.bulk().ready
const notes = docs.map((doc) => (doc.type === 'todo' ? doc.notes : doc.owner))
document.querySelector('output')?.append(`${notes.join(' ')}, ${typeof pagedAdapter}`)

// @ts-expect-error The declarations carry the document type to every row.
export const unknownField = docs[0]?.colour

const untyped = createDatabase({ name: 'untyped', storage: 'memory', conflicts: threeWay() })
await untyped.put({ anything: 1 })
export const anyField: unknown = untyped.bulk().value.docs[0]?.anything
