import { createDatabase, manual } from 'pouchline'
import { restoreRecords } from './records.js'

Object.assign(globalThis, { kit: { createDatabase, manual, restoreRecords } })
