/**
 * Each library as it is set up for a row: the module in `page/contenders`, and what it is opened
 * with. A `slow` one needs seconds for a sample of 10,000 documents, and up to minutes for more.
 */
export const CONTENDERS = {
  pouchline: { label: 'Pouchline', page: 'pouchline', options: { watchFirst: true } },
  pouchdb: { label: 'PouchDB', page: 'pouchdb', slow: true },
  'pouchdb-batched': {
    label: 'PouchDB, batches of 1,000',
    page: 'pouchdb',
    options: { batchSize: 1000 },
    slow: true,
  },
  rxdb: { label: 'RxDB on Dexie', page: 'rxdb', options: { batchSize: 1000 }, slow: true },
  dexie: { label: 'Dexie, no index', page: 'dexie', slow: true },
  'dexie-indexed': {
    label: 'Dexie, indexed',
    page: 'dexie',
    options: { indexed: true },
    slow: true,
  },
  tanstack: { label: 'TanStack DB', page: 'tanstack', slow: true },
  'tanstack-indexed': {
    label: 'TanStack DB, indexed',
    page: 'tanstack',
    options: { indexed: true },
    slow: true,
  },
  download: { label: 'Bare download, one request', page: 'download' },
  'download-paged': {
    label: 'Bare download, in pages',
    page: 'download',
    options: { paged: true },
  },
}
