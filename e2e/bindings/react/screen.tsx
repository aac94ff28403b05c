import { useField, useStore, useSuspenseStore } from 'pouchline/react'
import { memo, StrictMode, Suspense, useState } from 'react'
import { byNumber, db, edition, renders } from '../db.js'

const Row = memo(function Row({ doc }) {
  const [done, setDone] = useField(db.doc(doc._id), 'done', false)
  renders.push(doc._id)
  return (
    <li>
      <input id={doc._id} type="checkbox" checked={done} onChange={() => setDone(!done)} />
      {doc.title}
    </li>
  )
})

function Rows() {
  const { loading, docs } = useStore(db.bulk({ prefix: 'todo' }))
  return loading ? (
    <p>Loading</p>
  ) : (
    <ul>
      {docs.map((doc) => (
        <Row key={doc._id} doc={doc} />
      ))}
    </ul>
  )
}

function Editor({ id }) {
  const store = id ? db.doc(id) : undefined
  const [title, setTitle, error] = useField(store, 'title')
  const [notes, setNotes] = useField(store, 'notes')
  return (
    <>
      <h1>{useStore(store?.select((state) => state.doc?.title))}</h1>
      <input id="title" value={title} onChange={(event) => setTitle(event.target.value)} />
      <textarea id="notes" value={notes} onChange={(event) => setNotes(event.target.value)} />
      <output id="error">{error?.code}</output>
    </>
  )
}

function Counted() {
  const { loading, rows } = useSuspenseStore(db.view(byNumber))
  return loading ? 'Counting' : (rows[0]?.value ?? 0)
}

// React 18 gives up hydrating a boundary that its parent renders again.
const Count = memo(function Count({ counting }) {
  return <Suspense fallback="Counting">{counting && <Counted />}</Suspense>
})

function Page() {
  const [id, setId] = useState('note')
  const [counting, setCounting] = useState(false)
  const [form] = useState({ _id: 'form', tags: [{ name: 'a' }] })
  const { state } = useStore(db.sync.status)
  return (
    <main data-edition={edition}>
      <output id="status">{state}</output>
      <input id="which" value={id} onChange={(event) => setId(event.target.value)} />
      <Editor id={id} />
      <button onClick={() => db.put(form)}>Save</button>
      <button onClick={() => setCounting(true)}>Count</button>
      <output id="count">
        <Count counting={counting} />
      </output>
      <Rows />
    </main>
  )
}

export function Screen() {
  return (
    <StrictMode>
      <Page />
    </StrictMode>
  )
}
