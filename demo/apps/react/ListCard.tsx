import type { Doc } from 'pouchline'
import { useField, useStore } from 'pouchline/react'
import type { ReactNode } from 'react'
import {
  addTodo,
  displayName,
  guests,
  removeList,
  submitTitle,
  toggleLock,
  toggleMember,
  type AppProps,
} from '../shared/lists.js'
import type { List, Todo } from '../shared/rules.js'
import { TodoRow } from './TodoRow.js'

export function ListCard({ db, user, people, list }: AppProps & { list: Doc<List> }): ReactNode {
  const id = list._id
  const [title, setTitle] = useField(db.doc<List>(id), 'title')
  const page = db.find<Todo>({ selector: { list: id }, sort: ['createdAt'], limit: 20 }).growing()
  const todos = useStore(page)
  const { count } = useStore(db.count({ selector: { list: id, done: false } }))

  return (
    <article aria-label={list.title} data-id={id}>
      <header>
        <input aria-label="List title" value={title} onChange={(e) => setTitle(e.target.value)} />
        <button
          className="lock"
          aria-label="Lock"
          aria-pressed={list.locked}
          onClick={() => toggleLock(db, id)}
        />
        {list.owner === user && (
          <button className="delete" aria-label="Delete list" onClick={() => removeList(db, id)} />
        )}
      </header>
      <div className="members">
        <span>
          {displayName(list.owner)}’s · {count.toLocaleString()} open
        </span>
        {guests(list, people).map((name) => (
          <button
            key={name}
            aria-label={`Share with ${displayName(name)}`}
            aria-pressed={list.members.includes(name)}
            onClick={() => toggleMember(db, id, name)}
          >
            {displayName(name)}
          </button>
        ))}
      </div>
      <ul>
        {todos.docs.map((todo) => (
          <TodoRow key={todo._id} db={db} id={todo._id} />
        ))}
      </ul>
      {todos.hasMore && (
        <button className="more" onClick={() => page.more()}>
          Show more
        </button>
      )}
      <form
        className="add"
        onSubmit={(event) => submitTitle(event, (text) => addTodo(db, id, text))}
      >
        <input name="title" placeholder="New item" aria-label="New item" autoComplete="off" />
      </form>
    </article>
  )
}
