import PouchDB from 'pouchdb-browser'
import find from 'pouchdb-find'
import { expose } from '../scenarios.js'
import { WINDOW } from '../todos.js'

PouchDB.plugin(find)

expose(({ name, url, batchSize, live }) => {
  const db = new PouchDB(name)
  return {
    save: (docs) => db.bulkDocs(docs),
    // PouchDB's guide advises one pull first, and live sync after it.
    async pulled() {
      await db.replicate.from(url, batchSize ? { batch_size: batchSize } : {})
      if (!live) return
      const sync = db.sync(url, { live: true, retry: true })
      await new Promise((resolve) => sync.once('paused', resolve))
    },
    async watch(show) {
      await db.createIndex({ index: { fields: ['due'] } })
      show((await db.find({ selector: { due: { $gt: 0 } }, sort: ['due'], limit: WINDOW })).docs)
    },
    retitle: async (id, title) => db.put({ ...(await db.get(id)), title }),
    count: async () => (await db.allDocs({ startkey: 'todo' })).rows.length,
    onTitle(heard) {
      const changes = db.changes({ since: 'now', live: true, include_docs: true })
      changes.on('change', ({ doc }) => heard(doc.title))
    },
  }
})
