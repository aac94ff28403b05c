import type { Database, Doc, Edit } from 'pouchline'
import type { List, Todo } from './rules.js'

export type Lists = Database<List | Todo>

/** What the app is given: the database, who is signed in, and whom a list can be shared with. */
export interface AppProps {
  db: Lists
  user: string
  people: readonly string[]
}

export function addList(db: Lists, owner: string, title: string): Edit {
  const createdAt = Date.now()
  return db.put({ type: 'list', title, owner, members: [owner], locked: false, createdAt })
}

export function addTodo(db: Lists, list: string, title: string): Edit {
  return db.put({ type: 'todo', list, title, done: false, createdAt: Date.now() })
}

/** Sharing is an ordinary edit: the rules turn `members` into access. */
export function toggleMember(db: Lists, id: string, name: string): Edit {
  return db.update<List>(id, (list) => {
    const others = list.members.filter((member) => member !== name)
    list.members = list.members.includes(name) ? others : [...others, name]
  })
}

export function toggleLock(db: Lists, id: string): Edit {
  return db.update<List>(id, (list) => {
    list.locked = !list.locked
  })
}

/** One batch is one undo step. The items go first, while the list still grants access. */
export async function removeList(db: Lists, id: string): Promise<void> {
  const { docs } = await db.find({ selector: { list: id } }).ready
  await db.batch(() => {
    for (const todo of docs) db.remove(todo._id)
    db.remove(id)
  })
}

/** Who else could be a member, in a fixed order. */
export function guests(list: Doc<List>, people: readonly string[]): string[] {
  return people.filter((name) => name !== list.owner)
}

export function describeEdit(doc: Doc<List | Todo>): string {
  return doc._deleted ? 'A delete was refused' : `“${doc.title}” was refused`
}

export function displayName(user: string): string {
  return user.charAt(0).toUpperCase() + user.slice(1)
}

/** Empties a form's one field, and passes on its text unless that is blank. */
export function submitTitle(
  event: Pick<Event, 'target' | 'preventDefault'>,
  add: (title: string) => unknown,
): void {
  event.preventDefault()
  const form = event.target as HTMLFormElement
  const title = String(new FormData(form).get('title')).trim()
  form.reset()
  if (title) add(title)
}
