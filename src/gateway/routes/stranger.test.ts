import { describe, expect, it } from 'vitest'
import { accessRules } from '../../rules/index.js'
import { ACCOUNT_QUESTIONS } from '../accounts/questions.fixture.js'
import { FUNCTION_QUESTIONS, REVEALING } from '../functions/questions.fixture.js'
import { BACKENDS, diskOf, revision, start } from '../gateway.fixture.js'
import { ROUTES } from './index.js'

const DIGEST = encodeURIComponent('md5-XUFAKrxLKna5cZ2REBfFkg==')
const mine = { _access: ['eve'] }
const attachment = { f: { content_type: 'text/plain', data: btoa('hello'), revpos: 1 } }
const changes = '/db/_changes?include_docs=true&style=all_docs'
const each = (...pairs) => pairs.map((pair) => (typeof pair === 'string' ? [pair] : pair))

/** What a member who has no access to the document `x` can ask of each route. */
const QUESTIONS = {
  'GET /': each('/'),
  'GET /_up': each('/_up'),
  'GET /_metrics': each('/_metrics'),
  'GET /_uuids': each('/_uuids'),
  'GET /_all_dbs': each('/_all_dbs'),
  'GET /_session': each('/_session'),
  'POST /_session': each(['/_session', { name: 'ana', password: 'wrong' }]),
  'DELETE /_session': each('/_session'),
  ...ACCOUNT_QUESTIONS,
  ...FUNCTION_QUESTIONS,
  'GET /_users': each('/_users'),
  'PUT /_users': each('/_users'),
  'POST /_users': each(['/_users', { _id: 'org.couchdb.user:ana', name: 'ana', password: 'p' }]),
  'GET /_users/_all_docs': each('/_users/_all_docs?include_docs=true'),
  'GET /_users/:id': each('/_users/org.couchdb.user:ana'),
  'PUT /_users/:id': each(['/_users/org.couchdb.user:ana', { name: 'ana', password: 'p' }]),
  'DELETE /_users/:id': each('/_users/org.couchdb.user:ana'),
  'GET /:db': each('/db'),
  'POST /:db': each(['/db', { _id: 'x', ...mine }]),
  'PUT /:db': each('/db'),
  'DELETE /:db': each('/db'),
  'POST /:db/_pouchline/changes': each(
    ['/db/_pouchline/changes', { feed: 'normal' }],
    ['/db/_pouchline/changes', { feed: 'normal', filter: { filter: 'app/tell' } }],
    [
      '/db/_pouchline/changes',
      { feed: 'continuous', timeout: 0, filter: { channels: ['user:ana'], docIds: ['x'] } },
    ],
  ),
  'POST /:db/_pouchline/audit': each([
    '/db/_pouchline/audit',
    {
      cursor: 'CURSOR',
      docs: [
        ['x', ['2-guess']],
        ['x', []],
      ],
    },
  ]),
  'GET /:db/_pouchline/attachment': each(`/db/_pouchline/attachment?id=x&digest=${DIGEST}`),
  'POST /:db/_pouchline/push': each([
    '/db/_pouchline/push',
    { items: [{ revisions: [revision('x', 'wxyz', mine)] }] },
  ]),
  'GET /:db/_security': each('/db/_security'),
  'PUT /:db/_security': each(['/db/_security', { admins: { names: ['eve'] } }]),
  'GET /:db/_revs_limit': each('/db/_revs_limit'),
  'PUT /:db/_revs_limit': each(['/db/_revs_limit', 1]),
  'POST /:db/_ensure_full_commit': each('/db/_ensure_full_commit'),
  'GET /:db/_changes': each(
    changes,
    `${changes}&since=now`,
    `${changes}&limit=0`,
    `${changes}&descending=true`,
    `${changes}&filter=app/tell`,
    `${changes}&filter=_view&view=app/all`,
  ),
  'POST /:db/_changes': each(
    [`${changes}&filter=_doc_ids`, { doc_ids: ['x'] }],
    [`${changes}&filter=_selector`, { selector: {} }],
  ),
  'POST /:db/_bulk_docs': each([
    '/db/_bulk_docs',
    { new_edits: false, docs: [revision('x', 'wxyz', mine)] },
  ]),
  'POST /:db/_bulk_get': each([
    '/db/_bulk_get?latest=true&attachments=true',
    { docs: [{ id: 'x' }, { id: 'x', rev: '1-a' }] },
  ]),
  'POST /:db/_revs_diff': each(['/db/_revs_diff', { x: ['1-a', '9-z'] }]),
  'POST /:db/_missing_revs': each(['/db/_missing_revs', { x: ['1-a'] }]),
  'GET /:db/_all_docs': each(
    '/db/_all_docs?include_docs=true&update_seq=true',
    '/db/_all_docs?startkey="y"',
  ),
  'POST /:db/_all_docs': each(['/db/_all_docs', { keys: ['x', 'gone'], include_docs: true }]),
  'GET /:db/_design_docs': each('/db/_design_docs?startkey="a"&include_docs=true'),
  'POST /:db/_design_docs': each(['/db/_design_docs', { keys: ['x'] }]),
  'POST /:db/_find': each(
    ['/db/_find', { selector: {}, conflicts: true }],
    ['/db/_find', { selector: { _id: 'x' }, sort: ['text'], execution_stats: true }],
  ),
  'GET /:db/_index': each('/db/_index'),
  'POST /:db/_index': each(['/db/_index', { index: { fields: ['text'] } }]),
  'DELETE /:db/_index/_design/:design/json/:name': each('/db/_index/_design/x/json/x'),
  'DELETE /:db/_index/:design/json/:name': each('/db/_index/x/json/x'),
  'POST /:db/_purge': each(['/db/_purge', { x: ['2-b'] }]),
  'POST /:db/_compact': each(['/db/_compact', {}]),
  'GET /:db/_local_docs': each('/db/_local_docs?include_docs=true'),
  'GET /:db/_local/:id{.+}': each('/db/_local/mark'),
  'PUT /:db/_local/:id{.+}': each(['/db/_local/mark', {}]),
  'DELETE /:db/_local/:id{.+}': each('/db/_local/mark'),
  'GET /:db/_design/:design': each('/db/_design/x'),
  'PUT /:db/_design/:design': each(['/db/_design/x', {}]),
  'DELETE /:db/_design/:design': each('/db/_design/x'),
  'COPY /:db/_design/:design': each(['/db/_design/x', undefined, { destination: 'x' }]),
  'GET /:db/_design/:design/:name{.+}': each('/db/_design/x/f'),
  'PUT /:db/_design/:design/:name{.+}': each(['/db/_design/x/f', 'bytes']),
  'DELETE /:db/_design/:design/:name{.+}': each('/db/_design/x/f'),
  'GET /:db/:id': each(
    '/db/x',
    '/db/gone',
    '/db/x?rev=1-a',
    '/db/x?rev=1-a&latest=true',
    '/db/x?open_revs=all',
    '/db/x?open_revs=["2-b"]',
    ['/db/x', undefined, { 'if-none-match': '"2-b"' }],
  ),
  'PUT /:db/:id': each(['/db/x', mine]),
  'DELETE /:db/:id': each('/db/x?rev=2-b', '/db/gone'),
  'COPY /:db/:id': each(['/db/x', undefined, { destination: 'loot' }]),
  'GET /:db/:id/:name{.+}': each('/db/x/f', '/db/x/f?rev=1-a'),
  'PUT /:db/:id/:name{.+}': each(['/db/x/g?rev=2-b', 'bytes']),
  'DELETE /:db/:id/:name{.+}': each('/db/x/f?rev=2-b'),
}

/** A write to a taken id has to fail, which shows that the id is taken and nothing more. */
const WRITES = [
  'POST /:db',
  'POST /:db/_pouchline/push',
  'POST /:db/_bulk_docs',
  'PUT /:db/:id',
  'PUT /:db/:id/:name{.+}',
]

async function world(kind, withSecrets) {
  const started = await start(diskOf(kind), { rules: accessRules() })
  await started.admin.ok('PUT', '/db/_design/app?new_edits=false', REVEALING)
  if (withSecrets) {
    const secret = { _access: ['ana'], text: 'secret', _attachments: attachment }
    const revisions = [
      revision('x', 'a', secret),
      revision('x', 'ab', secret),
      revision('gone', 'a', secret),
    ]
    expect(
      await started.ana.push(...revisions, revision('gone', 'ab', { _deleted: true })),
    ).toEqual([])
    await started.ana.ok('PUT', '/db/_local/mark', { text: 'secret' })
  }
  return started
}

async function ask(client, route, cursor = '') {
  const answers = []
  for (const [path, body, headers] of QUESTIONS[route]) {
    const { status, text } = await client.call(
      route.split(' ')[0],
      path,
      body?.cursor ? { ...body, cursor } : body,
      headers,
    )
    answers.push([status, text.replace(/[0-9a-f]{16,}/g, 'random')])
  }
  return answers
}

const registered = Object.entries(ROUTES).flatMap(([path, handlers]) =>
  Object.keys(handlers).map((method) => `${method} ${path}`),
)

it('has questions for every registered route', () => {
  expect(Object.keys(QUESTIONS).sort()).toEqual([...registered].sort())
})

describe.each(BACKENDS)('on %s', (kind) => {
  it.each(registered)('a stranger learns nothing from %s', async (route) => {
    const [full, empty] = [await world(kind, true), await world(kind, false)]
    const owned = () =>
      Promise.all(
        ['/db/x?open_revs=all', '/db/_local/mark'].map((path) => full.ana.ok('GET', path)),
      )
    const before = await owned()
    const answers = await ask(full.eve, route, (await full.eve.pull()).cursor)
    if (WRITES.includes(route)) {
      expect(answers[0][1]).toContain('You have no access to this document')
      expect(answers[0][1]).not.toMatch(/secret|2-b|ana/)
    } else expect(answers).toEqual(await ask(empty.eve, route, (await empty.eve.pull()).cursor))
    expect(await owned()).toEqual(before)
  })
})

it('refuses non-members, visitors and bad tokens on every route that concerns them', async () => {
  const { admin, eve, nobody, as } = await world('memory', true)
  await admin.ok('PUT', '/db/_security', { members: { names: ['ana'] } })
  for (const route of registered) {
    const statuses = async (client) => [
      route,
      ...new Set((await ask(client, route)).map(([status]) => status)),
    ]
    expect(await statuses(as('Bearer wrong'))).toEqual([route, 401])
    if (!route.includes(':db')) continue
    expect(await statuses(nobody)).toEqual([route, 401])
    expect(await statuses(eve)).toEqual([route, /^(PUT|DELETE) \/:db$/.test(route) ? 401 : 403])
  }
})
