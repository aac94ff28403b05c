import assert from 'node:assert/strict'
import { createHash, randomUUID } from 'node:crypto'
import { todo } from '../page/todos.js'
import { CONTENDERS, startGateway } from './servers.js'

const BATCH = 1000
const REPEATS = 3
const [USERS, DEVICES, BACKLOG, WRITES] = [500, 10, 100, 300]

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

function revisions(owner, from, count) {
  return Array.from({ length: count }, (_, at) => {
    const hash = createHash('md5')
      .update(String(from + at))
      .digest('hex')
    return { ...todo(from + at), _rev: `1-${hash}`, _access: [owner] }
  })
}

async function store(client, db, docs) {
  assert.deepEqual(await client.send('POST', `/${db}/_bulk_docs`, { docs, new_edits: false }), [])
}

async function timed(work) {
  const since = performance.now()
  await work()
  return performance.now() - since
}

async function push(client, db, docs) {
  for (let at = 0; at < docs.length; at += BATCH) {
    const batch = docs.slice(at, at + BATCH)
    const revs = Object.fromEntries(batch.map(({ _id, _rev }) => [_id, [_rev]]))
    const missing = await client.send('POST', `/${db}/_revs_diff`, revs)
    assert.equal(Object.keys(missing).length, batch.length)
    await store(client, db, batch)
  }
}

/** With `inline` the feed carries the bodies. Without, they are fetched as replicators do. */
async function pull(client, db, count, inline) {
  const ids = new Set()
  for (let since = 0; ids.size < count;) {
    const query = new URLSearchParams({
      style: 'all_docs',
      include_docs: inline,
      limit: BATCH,
      since,
    })
    const { results, last_seq } = await client.send('GET', `/${db}/_changes?${query}`)
    assert.ok(results.length > 0)
    since = last_seq
    if (inline) for (const { doc } of results) ids.add(doc._id)
    else {
      const docs = results.map(({ id, changes }) => ({ id, rev: changes[0].rev }))
      const found = await client.send('POST', `/${db}/_bulk_get?revs=true&latest=true`, { docs })
      for (const result of found.results) ids.add(result.docs[0].ok._id)
    }
  }
}

/** Every server gets the same requests, in turns. The first round only warms them up. */
async function transfer(context) {
  const docs = revisions('ana', 0, 10_000)
  const databases = Array.from({ length: 1 + REPEATS }, () => `bench-${randomUUID()}`)
  const names = Object.keys(CONTENDERS).filter((name) => name !== 'CouchDB' || context.couchdb)
  const servers = new Map()
  const samples = { push: {}, pull: {}, inlinePull: {} }
  try {
    for (const name of names.filter((one) => !context.profile || one === 'Pouchline')) {
      servers.set(name, await CONTENDERS[name](context, databases))
    }
    for (const db of databases) {
      for (const [name, { client }] of servers) {
        const times = {
          push: await timed(() => push(client, db, docs)),
          pull: await timed(() => pull(client, db, docs.length, false)),
          inlinePull: await timed(() => pull(client, db, docs.length, true)),
        }
        if (db === databases[0]) continue
        for (const [measure, ms] of Object.entries(times)) (samples[measure][name] ??= []).push(ms)
      }
    }
  } finally {
    for (const { close } of servers.values()) await close()
  }
  return samples
}

/** Each device first receives its user's documents, so the feeds have done real work. */
async function feeds(context) {
  const gateway = await startGateway(context, 'feeds', ['db'])
  const leaving = []
  const connect = (client, onDoc) =>
    new Promise((caughtUp, fail) => {
      const onPage = ({ docs, pending }) => (docs.forEach(onDoc), pending === 0 && caughtUp())
      client.follow('db', onPage).then((leave) => leaving.push(leave), fail)
    })
  const connectAll = (client, onDoc = () => undefined) =>
    Promise.all(Array.from({ length: DEVICES }, () => connect(client, onDoc)))
  try {
    const clients = []
    for (let user = 0; user < USERS; user++) {
      await gateway.addUser(`user${user}`)
      clients.push(await gateway.signIn(`user${user}`))
      await store(clients[user], 'db', revisions(`user${user}`, user * BACKLOG, BACKLOG))
    }
    const [writer, ...others] = clients
    let [next, onArrival] = [USERS * BACKLOG, undefined]
    await connectAll(writer, (doc) => onArrival?.(doc))
    async function writes() {
      const samples = []
      for (const doc of revisions('user0', (next += WRITES), WRITES)) {
        let waiting = DEVICES
        const arrived = new Promise((resolve) => {
          onArrival = ({ _id }) => _id === doc._id && --waiting === 0 && resolve()
        })
        samples.push(await timed(() => Promise.all([store(writer, 'db', [doc]), arrived])))
      }
      return median(samples)
    }
    await writes()
    const few = await writes()
    for (const client of others) await connectAll(client)
    return { few, many: await writes(), megabytes: await gateway.peak() }
  } finally {
    for (const leave of leaving) leave()
    await gateway.close()
  }
}

/** A new process serves each pull, so its peak owes nothing to the filling. */
async function memory(context) {
  async function using(work) {
    const gateway = await startGateway(context, 'memory', ['db'])
    return work(gateway).finally(gateway.close)
  }
  await using((gateway) => gateway.addUser('ana'))
  const peaks = {}
  let stored = 0
  for (const size of [100_000, 1_000_000]) {
    await using(async (gateway) => {
      const client = await gateway.signIn('ana')
      for (let sending; stored < size || (await sending); stored += 5 * BATCH) {
        const docs = revisions('ana', stored, 5 * BATCH)
        await sending
        sending = store(client, 'db', docs)
      }
    })
    peaks[size] = await using(async (gateway) => {
      const client = await gateway.signIn('ana')
      let [received, leave] = [0]
      await new Promise((caughtUp, fail) => {
        const onPage = ({ docs, pending }) => ((received += docs.length), pending || caughtUp())
        leave = client.follow('db', onPage).catch(fail)
      })
      ;(await leave)()
      assert.equal(received, size)
      return gateway.peak()
    })
  }
  return { small: peaks[100_000], large: peaks[1_000_000] }
}

export const ROWS = { transfer, feeds, memory }
