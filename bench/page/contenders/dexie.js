import Dexie from 'dexie'
import { expose } from '../scenarios.js'
import { WINDOW } from '../todos.js'

// With no index but the key, Dexie saves as fast as it can.
expose(({ name, indexed }) => {
  const db = new Dexie(name)
  db.version(1).stores({ todos: indexed ? '_id, due' : '_id' })
  const first = async () =>
    indexed
      ? db.todos.orderBy('due').limit(WINDOW).toArray()
      : (await db.todos.toArray()).sort((a, b) => a.due - b.due).slice(0, WINDOW)
  return {
    save: (docs) => db.todos.bulkAdd(docs),
    watch: (show) => first().then(show),
    count: () => db.todos.count(),
  }
})
