import { createDatabase } from 'pouchline'
import { accessRules } from 'pouchline/rules'

const app = {
  db: undefined,
  /** Every id that the list has ever shown. */
  seen: new Set(),
  async start(remote) {
    app.db = createDatabase({ name: 'app', remote, rules: accessRules() })
    app.db.bulk().subscribe(({ docs }) => docs.forEach(({ _id }) => app.seen.add(_id)))
    await app.db.bulk().ready
  },
  state() {
    const { db } = app
    const { state, pending, error } = db.sync.status.value
    return {
      ...{ state, pending, error: (error ?? db.bulk().value.error)?.code },
      user: db.auth.session.value.user?.name ?? null,
      ids: db.bulk().value.docs.map(({ _id }) => _id),
      rejected: db.rejections.value.items.map(({ reason }) => reason),
    }
  },
  outcome: (promise) =>
    promise.then(
      () => 'done',
      (error) => error.code,
    ),
  /** Everything that the origin has in IndexedDB, as text. */
  async stored() {
    const done = (request) =>
      new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
    let text = ''
    for (const { name } of await indexedDB.databases()) {
      const database = await done(indexedDB.open(name))
      const pages = await done(database.transaction('pages').objectStore('pages').getAll())
      text += name + pages.map(({ bytes }) => new TextDecoder().decode(bytes)).join('')
      database.close()
    }
    return text
  },
}

Object.assign(globalThis, { app })

if (typeof document === 'undefined') postMessage('ready')
