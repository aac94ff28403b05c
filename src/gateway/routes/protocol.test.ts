import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { BACKENDS, basic, diskOf, start } from '../gateway.fixture.js'

const { users, scenarios } = JSON.parse(readFileSync('fixtures/couchdb/protocol.json', 'utf8'))

/** The status is CouchDB's, and the body differs. */
const BODY = 'body'
/** All is CouchDB's but for `pending`, which here is zero at the end of a feed. */
const PENDING = 'pending'
/** Two branches of a document in one batch take one sequence here, and two in CouchDB. */
const ONE_LESS = 'sequence'

/** The steps that docs/gateway.md lists as differences. A number is the status given instead. */
const DIFFERENCES = {
  server: { 0: BODY, 1: BODY, 5: BODY },
  'database lifecycle': { 7: BODY, 8: BODY },
  'revision tree': { 9: BODY },
  open_revs: { 6: BODY },
  'reserved fields and ids': { 12: 200 },
  '_bulk_docs with new_edits=false': { 5: BODY },
  '_local documents': { 6: 400 },
  _changes: { 13: BODY },
  '_changes, filters': {
    5: PENDING,
    6: PENDING,
    8: BODY,
    10: BODY,
    11: BODY,
    13: PENDING,
    14: 400,
    15: 400,
    16: 400,
    17: 400,
    18: 400,
    19: 400,
  },
  'inline attachments': { 1: BODY, 2: BODY, 3: BODY },
  'attachments in replicated writes': { 4: 201 },
  _revs_limit: { 2: 400 },
  _purge: { 6: ONE_LESS },
  _security: { 6: BODY, 7: BODY, 8: 403, 12: 400, 14: 401, 15: BODY },
  _session: { 10: BODY },
  '_users sign-up and password change': { 0: 201, 1: 409, 2: 403, 11: BODY },
  'malformed requests': { 7: BODY },
}

/** The gateway words these reasons itself. */
const OWN_WORDS = ['illegal_docid', 'doc_validation']
const SEQUENCE = /^\d+-g[\w-]{20,}$/
const MADE = /^(\d+-)?(?!(.)\2{31})[0-9a-f]{32}$/
const HEADERS = ['etag', 'location', 'allow', 'content-range', 'access-control-allow-origin']

/** Pairs the values that CouchDB made up with ours, and puts ours into later steps. */
class Translation {
  known = new Map()

  learn(theirs, ours) {
    if (typeof theirs === 'string' && typeof ours === 'string') {
      if (SEQUENCE.test(theirs) && parseInt(theirs) === parseInt(ours)) this.known.set(theirs, ours)
      else if (MADE.test(theirs) && MADE.exec(theirs)[1] === MADE.exec(ours)?.[1]) {
        this.known.set(theirs.slice(-32), ours.slice(-32))
      }
    } else if (theirs && ours && typeof theirs === 'object') {
      for (const key of Object.keys(theirs)) this.learn(theirs[key], ours[key])
    }
  }

  apply(value) {
    let text = JSON.stringify(value)
      .replaceAll('{db}', 'copy')
      .replaceAll('{origin}', 'http://127.0.0.1')
    for (const [theirs, ours] of this.known) text = text.replaceAll(theirs, ours)
    return JSON.parse(text)
  }
}

/** A feed's lines as values, and a multipart body with neutral boundaries. */
function comparable(body, type = '') {
  if (typeof body !== 'string') return body
  if (type.startsWith('multipart/'))
    return body
      .trim()
      .replace(/"?-*([0-9a-f]{32})("|(?=\r|--))/g, (all, id) => (MADE.test(id) ? 'made' : all))
  if (!/^(\{"seq"|data: )/.test(body)) return body
  return body
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line.replace(/^(data|id): /, '')))
}

describe.each(BACKENDS)("CouchDB's answers on %s", (kind) => {
  it.each(scenarios)('$name', async (scenario) => {
    const { as, admin, setAccount } = await start(diskOf(kind), {
      cors: { origins: ['http://app.example'] },
    })
    for (const name of ['alice', 'bob']) await setAccount(name, users[name])
    if (scenario.createDb !== false) await admin.ok('PUT', '/copy')
    const translation = new Translation()
    let cookie

    async function replay({ request, response }, index) {
      const difference = DIFFERENCES[scenario.name]?.[index]
      const { method, path, body, headers, as: who = 'admin' } = translation.apply(request)
      const pair = who.includes(':') ? who : `${who}:${users[who]?.password}`
      const client = as(who === 'anonymous' || who === 'cookie' ? undefined : basic(pair))
      const raw = await client.raw(method, path, body, {
        accept: 'application/json',
        ...headers,
        ...(who === 'cookie' && { cookie }),
      })
      if (raw.ok && method === 'POST')
        cookie = raw.headers.get('set-cookie')?.split(';')[0] ?? cookie
      const label = `step ${index}: ${method} ${path}`
      expect
        .soft(raw.status, label)
        .toBe(typeof difference === 'number' ? difference : response.status)
      if (request.closeAfterMs) return () => raw.body.cancel()
      return async () => {
        const text = await raw.text()
        const type = raw.headers.get('content-type') ?? ''
        const ours =
          typeof response.body === 'object' || /^\d+\n$/.test(text)
            ? JSON.parse(text)
            : comparable(text, type)
        const theirs = structuredClone(comparable(response.body ?? '', type))
        if (difference === ONE_LESS) theirs.results[0].seq = theirs.results[0].seq.replace('4', '3')
        translation.learn(theirs, ours)
        if (difference === PENDING) theirs.pending = 0
        else if (difference && difference !== ONE_LESS) return
        const expected = translation.apply(theirs)
        if (OWN_WORDS.includes(expected.error)) expected.reason = expect.any(String)
        expect.soft(ours, label).toEqual(expected)
        for (const name of HEADERS) {
          const value = response.headers?.[name]
          if (value && !/^"[0-9A-Z]{20,}"$/.test(value))
            expect.soft(raw.headers.get(name), label).toBe(translation.apply(value))
        }
      }
    }

    let open
    for (const [index, step] of scenario.steps.entries()) {
      const finish = await replay(step, index)
      if (!step.request.background) await finish()
      await open?.()
      open = step.request.background ? finish : undefined
    }
  })
})
