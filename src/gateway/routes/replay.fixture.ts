import { expect } from 'vitest'
import { basic } from '../gateway.fixture.js'

/** The status is CouchDB's, and the body differs. */
export const BODY = 'body'
/** All is CouchDB's but for `pending`, which here is zero at the end of a feed. */
export const PENDING = 'pending'
/** Two branches of a document in one batch take one sequence here, and two in CouchDB. */
export const ONE_LESS = 'sequence'
/** All is CouchDB's but for the wording of `reason`. */
export const REASON = 'reason'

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

/** Makes a recorded scenario's requests to the database `copy`, and compares the answers. */
export async function replayScenario(started, users, scenario, differences = {}) {
  const { as, setAccount } = started
  for (const name of ['alice', 'bob']) await setAccount(name, users[name])
  const translation = new Translation()
  let cookie

  async function replay({ request, response }, index) {
    const difference = differences[index]
    const { method, path, body, headers, as: who = 'admin' } = translation.apply(request)
    const pair = who.includes(':') ? who : `${who}:${users[who]?.password}`
    const client = as(who === 'anonymous' || who === 'cookie' ? undefined : basic(pair))
    const raw = await client.raw(method, path, body, {
      accept: 'application/json',
      ...headers,
      ...(who === 'cookie' && { cookie }),
    })
    if (raw.ok && method === 'POST') cookie = raw.headers.get('set-cookie')?.split(';')[0] ?? cookie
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
      else if (difference === REASON) theirs.reason = ours.reason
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
}
