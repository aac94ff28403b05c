import indexeddb from 'pouchdb-adapter-indexeddb'
import Pouch from 'pouchdb-browser'
import { createDatabase } from 'pouchline'

Object.assign(globalThis, { kit: { createDatabase, Pouch: Pouch.plugin(indexeddb) } })
