import { join } from 'node:path'
import { gzippedSizes } from '../scripts/bundle-size.js'
import { root } from '../scripts/manifest.js'
import { LIVE_SIZE, READER, READER_DOCS, SCOPED_SIZES } from './server.js'

const EDITED_DOCS = 100

/** The first fills each document's history, so that the second has no more live data. */
const EDIT_COUNTS = [2000, 100_000]

/**
 * Takes samples in rounds, so that a slow spell of the machine falls on every contender.
 * `sample` runs in a new tab, on empty storage.
 */
async function inRounds(bench, contenders, sample) {
  for (const size of bench.sizes) {
    for (let round = 0; round < bench.repeats; round++) {
      for (const contender of bench.among(contenders, size, round)) {
        await bench.browser.clear()
        await bench.browser.inTab(contender, async (tab) => {
          await sample(tab, size, (measure, value) => bench.record(measure, size, contender, value))
          await tab.run('checkCount', { size })
        })
      }
    }
  }
}

/** Each row takes its samples, and records them under one or more measures. */
export const ROWS = {
  sync: (bench) =>
    inRounds(
      bench,
      ['pouchline', 'download', 'download-paged', 'rxdb', 'pouchdb', 'pouchdb-batched'],
      async (tab, size, record) => {
        const url = await bench.server.urlOf('all', size)
        const { saved, shown } = await tab.run('sync', { size, url })
        record('sync', shown)
        if (saved) record('sync-saved', saved)
      },
    ),

  save: (bench) =>
    inRounds(bench, ['pouchline', 'dexie', 'rxdb', 'pouchdb'], async (tab, size, record) =>
      record('save', await tab.run('save', { size })),
    ),

  async reopen({ browser, server, sizes, repeats, among, record }) {
    for (const size of sizes) {
      await browser.clear()
      // Storage is filled only once, so the slow contenders with a target take part at any size.
      const contenders = [
        ...among(['pouchline', 'dexie', 'rxdb']),
        ...among(['dexie-indexed'], size),
      ]
      for (const name of contenders) {
        const url = name === 'pouchline' ? await server.urlOf('all', size) : undefined
        const fill = (tab) => tab.run(url ? 'sync' : 'save', { name, size, url })
        const time = await browser.inTab(name, fill)
        if (among([name], size).length === 0) record('save', size, name, time)
      }
      for (let round = 0; round < repeats; round++) {
        for (const name of contenders) {
          await browser.inTab(name, async (tab) => {
            record('reopen', size, name, await tab.run('reopen', { name, size }))
            if (round === 0) await tab.run('checkCount', { size })
          })
        }
      }
    }
  },

  view: (bench) =>
    inRounds(bench, ['pouchline', 'tanstack', 'tanstack-indexed'], async (tab, size, record) => {
      await tab.run('save', { size })
      record('view', await tab.run('view', { size }))
      record('edit', await tab.run('edit', { size }))
    }),

  async live({ browser, server, repeats, among, record }) {
    const input = { size: LIVE_SIZE, url: await server.urlOf('live', LIVE_SIZE), live: true }
    for (let round = 0; round < repeats; round++) {
      for (const contender of among(['pouchline', 'pouchdb'])) {
        await browser.clear()
        const time = await browser.inTab(contender, async (receiver) => {
          await receiver.run('receive', { ...input, name: 'receiver' })
          return browser.inTab(contender, (sender) => sender.run('send', input))
        })
        record('live', LIVE_SIZE, contender, time)
      }
    }
  },

  tasks: (bench) =>
    inRounds(bench, ['pouchline'], async (tab, size, record) => {
      const url = await bench.server.urlOf('all', size)
      record('sync-task', await tab.longestTask('sync', { size, url }))
      record('heap', await tab.heapMegabytes())
      const reopening = (next) => next.longestTask('reopen', { size })
      record('reopen-task', await bench.browser.inTab('pouchline', reopening))
    }),

  async scoped({ browser, server, repeats, record }) {
    for (let round = 0; round < repeats; round++) {
      for (const size of SCOPED_SIZES) {
        const input = { url: await server.urlOf('scoped', size), auth: READER, size: READER_DOCS }
        await browser.clear()
        const { time, request } = await browser.inTab('pouchline', (tab) =>
          tab.run('pullOwn', input),
        )
        record('scoped', size, 'pouchline', time)
        record('scoped-request', size, 'pouchline', request)
      }
    }
  },

  async stores({ browser, sizes: [size], repeats, record }) {
    for (let round = 0; round < repeats; round++) {
      for (const by of ['id', 'field']) {
        for (const stores of [1, 1000]) {
          await browser.clear()
          const edit = (tab) => tab.run('editAmongStores', { size, stores, by })
          record(`stores-${by}`, stores, 'pouchline', await browser.inTab('pouchline', edit))
        }
      }
    }
  },

  async compaction({ browser, repeats, record }) {
    for (const edits of EDIT_COUNTS) {
      const input = { size: EDITED_DOCS, edits }
      const run = (scenario) => browser.inTab('pouchline', (tab) => tab.run(scenario, input))
      await browser.clear()
      await run('editOneByOne')
      const { log, files } = await run('storedBytes')
      record('log', edits, 'pouchline', log / 1e6)
      record('files', edits, 'pouchline', files / 1e6)
      for (let round = 0; round < repeats; round++) {
        record('reopen-edited', edits, 'pouchline', await run('reopenEdited'))
      }
    }
  },

  async size({ record }) {
    const sizesOf = (file) => gzippedSizes(join(root, file))
    const { first, total } = await sizesOf('src/index.ts')
    record('size-first', 0, 'pouchline', first / 1000)
    record('size', 0, 'pouchline', total / 1000)
    for (const name of ['pouchline', 'rxdb']) {
      record('size-app', 0, name, (await sizesOf(`bench/page/${name}-entry.js`)).first / 1000)
    }
  },
}
