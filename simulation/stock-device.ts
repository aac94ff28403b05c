import http from 'pouchdb-adapter-http'
import memory from 'pouchdb-adapter-memory'
import Core from 'pouchdb-core'
import replication from 'pouchdb-replication'

const PouchDB = Core.plugin(memory).plugin(http).plugin(replication)
let count = 0

const tag = (error) => Promise.reject(Object.assign(error, { fromStock: true }))

/** Left to run after a failed `_changes`, PouchDB 9 can move its checkpoint past what it dropped. */
const endingOnError = (replication) => replication.on('error', () => replication.cancel())

/** An app on stock PouchDB, which knows no rules, merges nothing and forgets nothing. */
export class StockDevice {
  stock = true
  local = new PouchDB(`stock${count++}`, { adapter: 'memory' })
  #syncing

  constructor(world, name, user) {
    Object.assign(this, { world, name, user })
    this.network = world.connect(name, user, world.chance.fork())
    world.log(`${name} is ${user}'s: stock PouchDB`)
  }

  /** One pull and one push. Gives false if either failed. */
  sync() {
    if (this.#syncing) return this.#syncing
    const remote = new PouchDB(this.world.server.url, {
      auth: this.world.logins[this.user],
      skip_setup: true,
      fetch: (url, { method = 'GET', headers, body, signal }) =>
        this.network.fetch(url, { method, headers: [...headers], body, signal }).catch(tag),
    })
    return (this.#syncing = endingOnError(this.local.replicate.to(remote))
      .then(() => endingOnError(this.local.replicate.from(remote)))
      .then(
        () => true,
        () => false,
      )
      .finally(() => {
        this.#syncing = undefined
        // PouchDB keeps an open instance for good, and with it the whole run.
        void remote.close()
      }))
  }

  async docs() {
    return (await this.local.allDocs({ include_docs: true })).rows.map((row) => row.doc)
  }
}
