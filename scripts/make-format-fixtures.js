// Writes fixtures/formats/<package version>: a gateway's file, and the IndexedDB records of a
// device that went offline in the middle of its work. e2e/formats.spec.ts opens every such folder.
//
//   npx tsx scripts/make-format-fixtures.js
import 'fake-indexeddb/auto'
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createDatabase, manual } from 'pouchline'
import { createGateway } from 'pouchline/gateway'
import { dumpRecords } from '../e2e/formats/records.js'
import { FOLDER, gatewayOptions, loginOf, ORIGIN } from '../e2e/formats/setting.js'
import { manifest } from './manifest.js'
import { fail } from './run.js'

const folder = join(FOLDER, manifest.version)
if (existsSync(folder)) fail(`${folder} exists, and must never change. Raise the version first.`)

const gateway = await createGateway({ ...gatewayOptions, data: folder })
const fetch = (url, init) => gateway.fetch(new Request(url, init))
const remote = { url: `${ORIGIN}/lists`, fetch }
const ana = createDatabase({ name: 'lists', storage: 'indexeddb', remote, conflicts: manual() })
const bo = createDatabase({ name: 'lists', storage: 'memory', remote })
await ana.auth.signUp(loginOf('ana'))
await bo.auth.signUp(loginOf('bo'))
const retitle = (db, id, title) => db.update(id, (doc) => void (doc.title = title))
const file = (...bytes) => new Blob([Uint8Array.from(bytes)], { type: 'image/png' })

// Accepted: a grant, history, a deletion, an attachment, and a list that Ana may not read.
ana.put({ _id: 'shop', title: 'Shop', members: ['ana', 'bo'] })
for (const id of ['bread', 'eggs', 'jam', 'milk', 'tea']) {
  ana.put({ _id: id, list: 'shop', title: id })
}
await ana.putAttachment('bread', 'sent.png', file(0, 255, 128)).synced
await retitle(ana, 'bread', 'Brød 🍞').synced
await ana.remove('eggs').synced
await bo.put({ _id: 'diary', title: 'Private', members: ['bo'] }).synced
await bo.sync.settled()

// A conflict in the inbox, and a rejection.
ana.sync.pause()
await retitle(ana, 'milk', 'Oat milk')
await retitle(bo, 'milk', 'Soy milk').synced
await retitle(ana, 'shop', 'Fireworks')
ana.sync.resume()
await ana.sync.settled()

// Unsent: a new document with an attachment, an edit and a deletion. Bo goes on meanwhile.
ana.sync.pause()
await ana.put({ _id: 'cake', list: 'shop', title: 'Cake' })
await ana.putAttachment('cake', 'unsent.png', file(1, 254, 127))
await retitle(ana, 'tea', 'Green tea')
await ana.remove('jam')
await bo.put({ _id: 'rice', list: 'shop', title: 'Rice' }).synced

await Promise.all([ana.close(), bo.close()])
await gateway.close()
const device = { madeAt: Date.now(), databases: await dumpRecords() }
writeFileSync(join(folder, 'indexeddb.json'), `${JSON.stringify(device, null, 1)}\n`)
