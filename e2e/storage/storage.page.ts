import Pouch from 'pouchdb-browser'
import { importPouch, pagedAdapter, storageUsage } from '../../src/storage/index.js'
import { accept, bodyIn, edit, open } from '../../src/storage/replica.fixture.js'

const text = 'x'.repeat(240)

const kit = {
  Pouch: Pouch.plugin(pagedAdapter),
  importPouch,
  storageUsage,
  accept,
  bodyIn,
  edit,
  open,
  replica: undefined,
  async start() {
    kit.replica = await open('indexeddb')
  },
  async count(times) {
    const add = (tx) => edit(tx, 'n', { n: (tx.get('n')?.unsent[0].body.n ?? 0) + 1 })
    for (let n = 0; n < times; n++) await kit.replica.write(add)
  },
  async fill(documents) {
    for (let from = 0; from < documents; from += 1000) {
      await kit.replica.write((tx) => {
        for (let n = from; n < from + 1000; n++) edit(tx, `d${n}`, { n, text })
      })
    }
  },
  /** Runs work on the stored database, as another program would. */
  raw(work, version?) {
    return new Promise((resolve, reject) => {
      const opening = indexedDB.open('pouchline:db', version)
      opening.onerror = () => reject(opening.error)
      opening.onsuccess = () => {
        const pages = opening.result.transaction('pages', 'readwrite').objectStore('pages')
        const request = work(pages)
        pages.transaction.oncomplete = () => resolve(request.result)
        opening.result.close()
      }
    })
  },
  async storedText() {
    const pages = await kit.raw((store) => store.getAll())
    return pages.map((page) => new TextDecoder().decode(page.bytes)).join('')
  },
  failureOf: (promise) =>
    promise.then(
      () => 'none',
      (error) => error.code,
    ),
}

Object.assign(globalThis, { kit })

if (typeof document === 'undefined') void kit.start().then(() => postMessage('ready'))
