import { createDatabase } from 'pouchline'
import { check, expose, meanEditTime } from '../scenarios.js'
import { idOf, todos, WINDOW } from '../todos.js'

const byDue = { map: (doc, emit) => emit(doc.due) }

function open({ name, url, auth }) {
  const db = createDatabase({ name, remote: url && { url, auth } })
  const view = db.view(byDue, { limit: WINDOW, include_docs: true })
  const watch = (show) => view.subscribe(({ rows }) => show(rows.map((row) => row.doc)))
  return {
    save: (docs) => db.batch(() => docs.forEach((doc) => db.put(doc))),
    pulled: () => db.sync.settled(),
    watch,
    retitle: (id, title) => db.update(id, (doc) => void (doc.title = title)),
    count: async () => (await db.bulk().ready).docs.length,
    onTitle(heard) {
      let before = []
      watch((docs) => {
        for (const doc of docs) if (!before.includes(doc)) heard(doc.title)
        before = docs
      })
    },
  }
}

/** Edits one document while `stores` stores are open, of which one shows it. */
async function editAmongStores({ name, size, stores, by }) {
  const db = createDatabase({ name })
  await db.batch(() => todos(size).forEach((doc) => db.put(doc)))
  const all = Array.from({ length: stores }, (_, n) =>
    by === 'id' ? db.doc(idOf(n)) : db.find({ selector: { list: `list-${n}` } }),
  )
  let heard
  let strays = 0
  for (const store of all)
    store.subscribe((state) => (store === all[0] ? heard?.(state) : strays++))
  await Promise.all(all.map((store) => store.ready))
  strays = 0
  const time = await meanEditTime(
    (title) => db.update(idOf(0), (doc) => void (doc.title = title)),
    (title) =>
      new Promise((resolve) => {
        heard = ({ doc, docs }) => (doc ?? docs[0]).title === title && resolve(performance.now())
      }),
  )
  check('number of emissions by other stores', strays, 0)
  return time
}

/** Saves each edit in a transaction of its own. */
async function editOneByOne({ name, size, edits }) {
  const db = createDatabase({ name })
  await db.batch(() => todos(size).forEach((doc) => db.put({ ...doc, edits: 0 })))
  for (let n = 0; n < edits; n++) await db.update(idOf(n % size), (doc) => void doc.edits++)
}

async function reopenEdited({ name, size, edits }) {
  const start = performance.now()
  const { docs } = await createDatabase({ name }).bulk().ready
  const time = performance.now() - start
  const counted = docs.reduce((sum, doc) => sum + doc.edits, 0)
  check('documents and edits', [docs.length, counted], [size, edits])
  return time
}

const answerOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })

async function storedBytes({ name }) {
  const stored = await answerOf(indexedDB.open(`pouchline:${name}`))
  const pages = await answerOf(stored.transaction('pages').objectStore('pages').getAll())
  stored.close()
  const log = pages.reduce((sum, page) => sum + page.bytes.length, 0)
  return { log, files: (await navigator.storage.estimate()).usage }
}

async function pullOwn({ name, url, auth, size }) {
  const start = performance.now()
  const db = createDatabase({ name, remote: { url, auth } })
  await db.sync.settled()
  const { docs } = await db.bulk().ready
  const time = performance.now() - start
  check('lists', [docs.length, ...new Set(docs.map((doc) => doc.list))], [size, auth.username])
  const pull = performance.getEntriesByType('resource').find((each) => /changes$/.test(each.name))
  return { time, request: pull.duration }
}

expose(open, { editAmongStores, editOneByOne, reopenEdited, storedBytes, pullOwn })
