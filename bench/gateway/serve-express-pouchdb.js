import { mkdirSync } from 'node:fs'
import expressPouchDB from 'express-pouchdb'
import PouchDB from 'pouchdb-node'

// Its fastest mode, on LevelDB: no accounts, no security and no validation.
const { data } = JSON.parse(process.argv[2])
mkdirSync(data, { recursive: true })
const app = expressPouchDB(PouchDB.defaults({ prefix: `${data}/` }), { mode: 'minimumForPouchDB' })
const server = app.listen(0, '127.0.0.1', () => {
  process.send(`http://127.0.0.1:${server.address().port}`)
})
process.on('disconnect', () => process.exit())
