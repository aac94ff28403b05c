import { setTimeout as delay } from 'node:timers/promises'

/** How long a write takes to reach every copy. */
const SPREAD_MS = 15

/** The branch that a losing write leaves. Its hash outranks the winner's, which is the worse case. */
function branchOf(doc, number) {
  const [generation, parent] = doc._rev?.split('-') ?? [0]
  const [start, hash] = [Number(generation) + 1, number.toString(16).padStart(32, 'f')]
  const ids = parent ? [hash, parent] : [hash]
  return { ...doc, _rev: `${start}-${hash}`, _revisions: { start, ids } }
}

/**
 * A `fetch` that makes one node answer as a cluster of three does. Of two writes to a document that
 * are under way at once, the loser still reaches one copy: it gets 202, and stays as a branch.
 */
export function asCluster() {
  let branches = 0

  async function write(url, init, docs) {
    const post = (to, body) => fetch(to, { ...init, body: JSON.stringify(body) })
    const keys = docs.map(({ _id }) => _id)
    const { rows } = await (await post(url.replace(/_bulk_docs$/, '_all_docs'), { keys })).json()
    const current = docs.filter(({ _rev }, at) => {
      const { rev, deleted } = rows?.[at].value ?? {}
      return _rev === (deleted ? undefined : rev)
    })
    await delay(SPREAD_MS)
    const response = await fetch(url, init)
    if (response.status !== 201) return response
    const answers = await response.json()
    const conflicts = answers.filter(({ error }) => error === 'conflict').map(({ id }) => id)
    const left = current
      .filter(({ _id }) => conflicts.includes(_id))
      .map((doc) => branchOf(doc, branches++))
    if (left.length > 0) await post(url, { docs: left, new_edits: false })
    return Response.json(answers, { status: left.length > 0 ? 202 : 201 })
  }

  return async (url, init) => {
    const { pathname } = new URL(url)
    if (pathname.endsWith('/_bulk_docs')) {
      const { docs, new_edits = true } = JSON.parse(init.body)
      if (new_edits) return write(url, init, docs)
    }
    const response = await fetch(url, init)
    const isInfo = init.method === 'GET' && pathname.lastIndexOf('/') === 0 && response.ok
    return isInfo ? Response.json({ ...(await response.json()), cluster: { n: 3 } }) : response
  }
}
