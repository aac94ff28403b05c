import { useField, useStore } from 'pouchline/react'
import { memo, type ReactNode } from 'react'
import type { Lists } from '../shared/lists.js'
import type { Todo } from '../shared/rules.js'

export const TodoRow = memo(function TodoRow({ db, id }: { db: Lists; id: string }): ReactNode {
  const todo = db.doc<Todo>(id)
  const { pending } = useStore(todo)
  // Each keystroke is saved and synced. The caret stays put as edits arrive.
  const [title, setTitle] = useField(todo, 'title')
  const [done, setDone] = useField(todo, 'done', false)

  return (
    <li>
      <input
        type="checkbox"
        aria-label={title || 'Untitled'}
        checked={done}
        onChange={(e) => setDone(e.target.checked)}
      />
      <input aria-label="Item title" value={title} onChange={(e) => setTitle(e.target.value)} />
      {pending && <span className="unsent">unsent</span>}
      <button className="delete" aria-label={`Delete ${title}`} onClick={() => todo.remove()} />
    </li>
  )
})
