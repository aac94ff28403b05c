import fc from 'fast-check'
import { expect, it } from 'vitest'
import { collectBytes } from '../bytes.js'
import { basic, diskOf, revision, start } from '../gateway.fixture.js'
import { DEFAULT_GATEWAY_LIMITS } from '../options.js'
import { Gauge } from './gauge.js'
import { splitMultipart } from './multipart.js'

const runs = (numRuns) => ({ seed: 8, numRuns: Number(process.env.FUZZ_RUNS ?? numRuns) })
const words = (text) => fc.constantFrom(...text.split(' '))
const edge = fc.constantFrom(
  '',
  'x',
  '1-a',
  '2-b',
  '_design/x',
  '_local/x',
  '\ud800',
  '\0',
  '(',
  '9'.repeat(30),
  -1,
  0,
  1.5,
  1e308,
  2 ** 53,
  true,
  null,
)
const name = words(
  '_id _rev _deleted _attachments _revisions start ids data stub follows digest revpos content_type id rev atts_since revisions branch channels docIds selector filter fields x n __proto__ constructor $and $or $nor $not $eq $gt $in $all $size $mod $type $regex $exists $elemMatch $allMatch $keyMapMatch',
)
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    edge,
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(name, tie('value'), { maxKeys: 3 }),
  ),
}))
const object = fc.dictionary(name, value, { maxKeys: 3 })
const some = (model) => fc.record(model, { requiredKeys: [] })
const doc = object.map((fields) => ({ ...revision('x', 'ab'), ...fields }))
const query = fc
  .dictionary(
    words(
      'feed since limit skip style filter doc_ids heartbeat descending include_docs attachments rev revs open_revs atts_since latest key keys startkey endkey',
    ),
    fc.oneof(
      words('true false all now longpoll eventsource _doc_ids _selector _design 1-a 0 3'),
      value.map((json) => JSON.stringify(json)),
    ),
    { maxKeys: 3 },
  )
  .map((params) => `?${new URLSearchParams(params)}`)

/** A valid text, with a few spans replaced. */
const damaged = (text) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(8), words('\r\n -- --e \r\n\r\n " - 9 ÿ ')), {
      maxLength: 3,
    })
    .map((cuts) =>
      cuts.reduce(
        (now, [at, length, put]) => now.slice(0, at) + put + now.slice(at + length),
        text,
      ),
    )

const MULTIPART =
  '--e\r\nA: b\r\n\r\n{"_attachments":{"f":{"follows":true}}}\r\n--e\r\n\r\nbytes\r\n--e--'
const post = (path, body) =>
  fc.tuple(
    fc.constant('POST'),
    query.map((search) => path + search),
    body,
  )
const REQUESTS = {
  multipart: () =>
    fc.tuple(
      fc.constant('PUT'),
      fc.nat().map((n) => `/db/m${n}`),
      damaged(MULTIPART),
      fc.constant({ 'content-type': 'multipart/related; boundary=e' }),
    ),
  cursors: (cursor) =>
    fc.oneof(
      post(
        '/db/_pouchline/changes',
        fc.record({ feed: fc.constant('normal'), cursor: damaged(cursor) }),
      ),
      post(
        '/db/_pouchline/audit',
        fc.record({ cursor: damaged(cursor), docs: fc.array(fc.tuple(edge, value)) }),
      ),
      damaged(cursor).map((since) => ['GET', `/db/_changes?${new URLSearchParams({ since })}`]),
    ),
  feeds: () =>
    fc.oneof(
      post('/db/_changes', some({ doc_ids: value, selector: object })),
      post(
        '/db/_pouchline/changes',
        fc.record({
          feed: fc.constant('normal'),
          filter: object,
          limit: fc.oneof(fc.nat(2), edge),
        }),
      ),
    ),
  selectors: () =>
    post(
      '/db/_find',
      fc
        .tuple(
          object,
          fc.dictionary(words('sort fields bookmark skip limit'), value, { maxKeys: 1 }),
        )
        .map(([selector, more]) => ({ selector, ...more })),
    ),
  documents: () =>
    fc.oneof(
      post(
        '/db/_bulk_docs',
        fc.record({ docs: fc.array(doc, { maxLength: 2 }), new_edits: fc.boolean() }),
      ),
      post(
        '/db/_pouchline/push',
        doc.map((one) => ({ items: [{ revisions: [one] }] })),
      ),
      ...['_bulk_get', '_all_docs', '_revs_diff', '_index', '_purge'].map((path) =>
        post(`/db/${path}`, some({ docs: fc.array(object), keys: value, index: object, x: value })),
      ),
      fc
        .tuple(
          words('GET PUT DELETE COPY'),
          fc.tuple(damaged('x/f%20'), query).map((parts) => `/db/${parts.join('')}`),
          object,
          fc.record({
            range: damaged('bytes=1-2').map(encodeURI),
            destination: words('y % _ ?rev=1'),
          }),
        )
        .map(([method, path, body, headers]) => [
          method,
          path,
          method === 'GET' ? undefined : body,
          headers,
        ]),
    ),
}

it.each(Object.keys(REQUESTS))('answers mangled %s without a fault', async (kind) => {
  const { as } = await start(diskOf('sqlite'), { rules: null })
  const admin = as(basic('admin:admin'))
  await admin.push(
    revision('x', 'a', { n: [1, 'x'], _attachments: { f: { data: btoa('bytes') } } }),
  )
  const seen = new Set()
  const check = async ([method, path, body, headers]) => {
    const ended = path.includes('/_changes')
      ? `${path.replace(/heartbeat=[^&]*/, '')}&timeout=0`
      : path
    const { status, text } = await admin.call(method, ended, body, headers)
    expect(status, text).toBeLessThan(500)
    seen.add(status < 300)
  }
  await fc.assert(fc.asyncProperty(REQUESTS[kind]((await admin.pull()).cursor), check), runs(200))
  expect(seen).toEqual(new Set([true, false]))
})

function* piecesOf(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

it('splits a multipart body the same way, however it arrives', async () => {
  const part = fc.array(words('\r \n \r\n -- \r\n--edg a')).map((bits) => bits.join(''))
  const check = async (parts, size) => {
    const body = Buffer.from(
      `${parts.map((text) => `--edge\r\nA: b\r\n\r\n${text}\r\n`).join('')}--edge--`,
    )
    const arriving = (async function* () {
      yield* piecesOf(body, size)
    })()
    const found = []
    for await (const one of splitMultipart('boundary=edge', arriving))
      found.push(String(Buffer.from(await collectBytes(one))))
    expect(found).toEqual(parts)
  }
  await fc.assert(
    fc.asyncProperty(fc.array(part), fc.integer({ min: 1, max: 30 }), check),
    runs(200),
  )
})

it('never gauges a document as larger than it is', () => {
  const check = (docs, size) => {
    const documentBytes = Math.max(0, ...docs.map((one) => Buffer.byteLength(JSON.stringify(one))))
    const gauge = new Gauge({ ...DEFAULT_GATEWAY_LIMITS, documentBytes }, 2)
    const body = Buffer.from(JSON.stringify({ docs }, null, 2))
    expect(() => [...piecesOf(body, size)].forEach((piece) => gauge.add(piece))).not.toThrow()
  }
  const docs = fc.array(fc.dictionary(fc.string(), fc.jsonValue()), { minLength: 1 })
  fc.assert(
    fc.property(
      docs.map((all) => [...all, { _id: 'x' }]),
      fc.integer({ min: 1, max: 30 }),
      check,
    ),
    runs(200),
  )
})
