// The gateway on the CouchDB that COUCHDB_URL names: the figures of docs/deploy.md.
import { randomBytes } from 'node:crypto'
import { createGateway } from '../src/gateway/index.ts'
import { accessRules } from '../src/rules/index.ts'

const DOCS = 10_000
const DEVICES = 100
const SECONDS = 5

if (!URL.canParse(process.env.COUCHDB_URL)) {
  throw new Error('Set COUCHDB_URL to a CouchDB server: http://admin:password@127.0.0.1:5984')
}
const couch = new URL(process.env.COUCHDB_URL)
const prefix = `pouchline-bench-${randomBytes(4).toString('hex')}-`
const hash = () => randomBytes(16).toString('hex')
const note = (user) => ({
  _id: hash(),
  _rev: `1-${hash()}`,
  _access: [user],
  text: hash().repeat(7),
})
const times = (length, make) => Array.from({ length }, (_, index) => make(index))

function clientOf(origin, authorization) {
  return async (method, path, body) => {
    const headers = { 'content-type': 'application/json', ...(authorization && { authorization }) }
    const response = await fetch(origin + path, { method, headers, body: JSON.stringify(body) })
    const answer = await response.json()
    if (!response.ok || answer.refused?.length) throw new Error(JSON.stringify(answer))
    return answer
  }
}

/** `work` gives how many things it did. */
async function rate(label, work) {
  const began = performance.now()
  const count = await work()
  console.log(`${label}: ${Math.round((count * 1000) / (performance.now() - began))} a second`)
}

async function busy(devices, request) {
  const end = performance.now() + SECONDS * 1000
  let count = 0
  const loop = async (device) => {
    for (; performance.now() < end; count++) await request(device)
  }
  await Promise.all(devices.map(loop))
  return count
}

async function signUp(url, name) {
  const login = { name, password: 'a long password' }
  await clientOf(url)('PUT', `/_users/org.couchdb.user:${name}`, login)
  const { token } = await clientOf(url)('POST', '/_session', { ...login, bearer: true })
  const call = clientOf(url, `Bearer ${token}`)
  let cursor
  return {
    push(count) {
      const items = times(count, () => ({ revisions: [note(name)] }))
      return call('POST', '/db/_pouchline/push', { items })
    },
    async pull() {
      const page = await call('POST', '/db/_pouchline/changes', { feed: 'normal', cursor })
      cursor = page.cursor
      return page.docs.length + (page.pending > 0 ? await this.pull() : 0)
    },
  }
}

const pair = decodeURIComponent(`${couch.username}:${couch.password}`)
const direct = clientOf(couch.origin, `Basic ${btoa(pair)}`)
let gateway
try {
  await direct('PUT', `/${prefix}db`)
  const docs = times(DOCS, (n) => note(`former${n % DEVICES}`))
  await direct('POST', `/${prefix}db/_bulk_docs`, { docs, new_edits: false })
  await rate('Documents indexed at the first start', async () => {
    gateway = await createGateway({
      couchdb: { url: couch.href, prefix },
      databases: { db: { rules: accessRules() } },
      auth: { signUp: true, hashIterations: 1 },
    })
    return DOCS
  })
  const { url } = await gateway.listen({ port: 0 })
  const [one, ...many] = await Promise.all(times(DEVICES + 1, (n) => signUp(url, `user${n}`)))
  await rate('Documents pushed by one device, 500 a request', async () => {
    for (let sent = 0; sent < DOCS; sent += 500) await one.push(500)
    return DOCS
  })
  await rate('Documents pulled by one device', () => one.pull())
  for (const name of ['db', 'pouchline$log$db']) {
    const { sizes } = await direct('GET', `/${prefix}${encodeURIComponent(name)}`)
    console.log(`Bytes in use in ${name}: ${Math.round(sizes.active / (2 * DOCS))} a document`)
  }
  await rate('Pushes of one document, one device', () => busy([one], () => one.push(1)))
  await rate(`Pushes of one document, ${DEVICES} devices`, () => busy(many, (of) => of.push(1)))
  await Promise.all(many.map((device) => device.pull()))
  await rate(`Pulls with no news, ${DEVICES} devices`, () => busy(many, (of) => of.pull()))
} finally {
  await gateway?.close()
  for (const name of await direct('GET', '/_all_dbs')) {
    if (name.startsWith(prefix)) await direct('DELETE', `/${encodeURIComponent(name)}`)
  }
}
