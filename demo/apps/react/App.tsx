import { useStore } from 'pouchline/react'
import type { ReactNode } from 'react'
import { addList, describeEdit, submitTitle, type AppProps } from '../shared/lists.js'
import type { List } from '../shared/rules.js'
import { ListCard } from './ListCard.js'

export function App({ db, user, people }: AppProps): ReactNode {
  const lists = useStore(
    db.find<List>({ selector: { type: 'list' }, sort: [{ createdAt: 'desc' }] }),
  )
  const rejections = useStore(db.rejections)

  return (
    <div className="lists">
      <form
        className="add"
        onSubmit={(event) => submitTitle(event, (title) => addList(db, user, title))}
      >
        <input name="title" placeholder="New list" aria-label="New list" autoComplete="off" />
      </form>
      {lists.docs.map((list) => (
        <ListCard key={list._id} db={db} user={user} people={people} list={list} />
      ))}
      {lists.error && <p role="alert">{lists.error.message}</p>}
      <ul className="rejections" aria-label="Refused edits" aria-live="polite">
        {rejections.items.map(({ key, doc, reason }) => (
          <li key={key}>
            <p>
              <b>{describeEdit(doc)}</b> {reason}
            </p>
            <button onClick={() => db.rejections.retry(key)}>Retry</button>
            <button onClick={() => db.rejections.discard(key)}>Discard</button>
          </li>
        ))}
      </ul>
    </div>
  )
}
