// What an app imports from RxDB to store in IndexedDB and sync with CouchDB. Only its size is used.
export { createRxDatabase } from 'rxdb/plugins/core'
export { replicateCouchDB } from 'rxdb/plugins/replication-couchdb'
export { getRxStorageDexie } from 'rxdb/plugins/storage-dexie'
