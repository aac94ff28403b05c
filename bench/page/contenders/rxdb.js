import { createRxDatabase } from 'rxdb/plugins/core'
import { replicateCouchDB } from 'rxdb/plugins/replication-couchdb'
import { getRxStorageDexie } from 'rxdb/plugins/storage-dexie'
import { expose } from '../scenarios.js'
import { WINDOW, withPlainId } from '../todos.js'

const text = { type: 'string' }
const schema = {
  version: 0,
  primaryKey: 'id',
  type: 'object',
  properties: {
    id: { type: 'string', maxLength: 20 },
    type: text,
    list: text,
    title: text,
    notes: text,
    done: { type: 'boolean' },
    due: { type: 'number', minimum: 0, maximum: 1e13, multipleOf: 1 },
    tags: { type: 'array', items: text },
    createdAt: text,
  },
  required: ['id', 'due'],
  indexes: ['due'],
}

// As in production: no dev mode and no schema validation. One tab needs no leader election.
async function open({ name, url, batchSize }) {
  const storage = getRxStorageDexie()
  const db = await createRxDatabase({ name, storage, multiInstance: false, eventReduce: true })
  const { todos } = await db.addCollections({ todos: { schema } })
  return {
    save: (docs) => todos.bulkInsert(docs),
    pulled: () =>
      replicateCouchDB({
        replicationIdentifier: name,
        collection: todos,
        url: `${url}/`,
        live: false,
        pull: { batchSize },
      }).awaitInitialReplication(),
    watch: (show) => todos.find({ sort: [{ due: 'asc' }], limit: WINDOW }).$.subscribe(show),
    count: () => todos.count().exec(),
  }
}

expose(open, { prepare: withPlainId })
