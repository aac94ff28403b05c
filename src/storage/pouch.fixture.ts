import memory from 'pouchdb-adapter-memory'
import Core from 'pouchdb-core'
import find from 'pouchdb-find'
import mapreduce from 'pouchdb-mapreduce'
import replication from 'pouchdb-replication'
import { pagedAdapter } from './index.js'

export const Stock = Core.plugin(memory)
  .plugin(replication)
  .plugin(mapreduce)
  .plugin(find)
  .plugin(pagedAdapter)

let count = 0

export const pouch = (adapter, options = {}) => new Stock(`db${count++}`, { adapter, ...options })

export const revision = (_id, start, ids, fields = {}) => ({
  ...fields,
  _id,
  _rev: `${start}-${ids[0]}`,
  _revisions: { start, ids },
})

export const note = (text) => ({ 'note.txt': { content_type: 'text/plain', data: btoa(text) } })
