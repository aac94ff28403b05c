import { check } from '../scenarios.js'

/** The pages that Pouchline asks for, one after another. */
async function inPages(url) {
  let count = 0
  for (let page = { pending: 1 }; page.pending > 0; count += page.docs.length) {
    const body = JSON.stringify({ feed: 'normal', limit: 2000, cursor: page.cursor })
    const headers = { 'content-type': 'application/json' }
    page = await (
      await fetch(`${url}/_pouchline/changes`, { method: 'POST', headers, body })
    ).json()
  }
  return count
}

async function atOnce(url) {
  const { results } = await (await fetch(`${url}/_changes?include_docs=true`)).json()
  return results.filter((result) => result.doc).length
}

let count

// The floor of a first sync: fetch and parse, and keep nothing.
globalThis.scenarios = {
  async sync({ url, paged }) {
    const start = performance.now()
    count = await (paged ? inPages(url) : atOnce(url))
    return { shown: performance.now() - start }
  },
  checkCount: ({ size }) => check('count', count, size),
}
