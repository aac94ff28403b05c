import { describe, expect, it } from 'vitest'
import { accessRules } from '../../rules/index.js'
import { BACKENDS, diskOf, list, revision, start } from '../gateway.fixture.js'

const HELLO = { content_type: 'text/plain', digest: 'md5-XUFAKrxLKna5cZ2REBfFkg==', revpos: 1 }
const inline = { _attachments: { f: { ...HELLO, data: btoa('hello') } } }
const stub = { _attachments: { f: { ...HELLO, length: 5, stub: true } } }
const errorsOf = (refused) => refused.map(({ index, error }) => [index, error])

describe.each(BACKENDS)('pushing to %s', (kind) => {
  const owned = (options?) => start(diskOf(kind), { rules: accessRules(), ...options })
  const anas = { _access: ['ana'] }

  it('applies grants in the order of the batch, and refuses a bad item alone', async () => {
    const { ana } = await start(diskOf(kind), { limits: { documentBytes: 500 } })
    const refused = await ana.push(
      revision('early', 'a', { list: 'A' }),
      revision('A', 'a', list('A', 'ana')),
      revision('bad', 'a', { _nope: 1 }),
      revision('big', 'a', { list: 'A', text: 'x'.repeat(500) }),
      { revisions: 7 },
      revision('item', 'a', { list: 'A' }),
      revision('A', 'ab', { _deleted: true }),
      revision('late', 'a', { list: 'A' }),
      revision('A', 'abc', list('A', 'ana')),
    )
    expect(errorsOf(refused)).toEqual([
      [0, 'forbidden'],
      [2, 'invalid'],
      [3, 'too_large'],
      [4, 'invalid'],
      [7, 'forbidden'],
    ])
    expect(refused[0].reason).toBe('Not a member')
    expect((await ana.ok('GET', '/db/_all_docs')).rows.map(({ id }) => id)).toEqual(['A', 'item'])
  })

  it('acknowledges a stored revision before any rule runs', async () => {
    const { ana, bo } = await owned()
    const sent = revision('x', 'ab', { _access: ['ana', 'bo'], n: 1 })
    await ana.push(revision('x', 'a', { _access: ['ana', 'bo'] }))
    await bo.push(sent)
    await ana.push(revision('x', 'abc', anas))
    expect(await bo.push(sent)).toEqual([])
    expect((await ana.ok('GET', '/db/x'))._rev).toBe('3-c')
  })

  it('tells a conflict after access and before the write rule', async () => {
    const { ana, bo, eve } = await owned()
    const current = revision('x', 'ab', { ...anas, readers: ['bo'] })
    await ana.push(current)
    const stale = revision('x', 'az', anas)
    expect(await bo.push(stale)).toMatchObject([{ error: 'conflict', leaves: current }])
    expect(await eve.push(stale)).toEqual([
      { index: 0, error: 'forbidden', reason: 'You have no access to this document' },
    ])
  })

  it("refuses a stranger's longer rival branch, and a losing one that the rules forbid", async () => {
    const { ana, bo, eve } = await owned()
    await ana.push(revision('x', 'ab', { _access: ['ana', 'bo'] }))
    const rival = (path, owner) => ({
      branch: true,
      revisions: [revision('x', path, { _access: [owner] })],
    })
    expect(errorsOf(await eve.push(rival('wxyz', 'eve')))).toEqual([[0, 'forbidden']])
    expect(errorsOf(await bo.push(rival('z', 'bo')))).toEqual([[0, 'forbidden']])
    expect(await ana.ok('GET', '/db/x?open_revs=all')).toHaveLength(1)
  })

  it('judges the revisions of a merge together, and a tombstone that uncovers a leaf as an update', async () => {
    const { admin, ana, bo } = await owned()
    const shared = { _access: ['ana', 'bo'] }
    await admin.push({
      revisions: [revision('x', 'az', shared), revision('x', 'ab', { _access: ['bo'] })],
    })
    const closeWinner = revision('x', 'azz', { _deleted: true })
    expect(await bo.push(closeWinner)).toMatchObject([
      { reason: 'Only the owner changes who has access' },
    ])
    expect(await bo.push({ revisions: [closeWinner, revision('x', 'abm', shared)] })).toEqual([])
    expect((await ana.ok('GET', '/db/x'))._rev).toBe('3-m')
  })

  it('does not let a lone tombstone reserve an id', async () => {
    const { ana, eve } = await owned()
    await eve.push(revision('x', 'ab', { _deleted: true, note: 'private' }))
    const [{ error, leaves }] = await ana.push(revision('x', 'z', anas))
    expect([error, leaves]).toEqual(['conflict', revision('x', 'ab', { _deleted: true })])
    expect(await ana.push(revision('x', 'abc', anas))).toEqual([])
  })

  it('lets one of two simultaneous pushes extend a leaf', async () => {
    const { ana } = await owned()
    await ana.push(revision('x', 'a', anas))
    const answers = await Promise.all(
      ['ab', 'ac'].map((path) => ana.push(revision('x', path, anas))),
    )
    expect(errorsOf(answers.flat())).toEqual([[0, 'conflict']])
  })

  it('keeps recent bodies, for those who may read both them and the winner', async () => {
    const { ana, bo } = await owned({ limits: { keptRevisions: 2 } })
    const shared = { _access: ['ana', 'bo'] }
    await ana.push(
      revision('x', 'a', shared),
      revision('x', 'ab', anas),
      revision('x', 'abc', shared),
      revision('x', 'abcd', shared),
    )
    const statuses = (user) =>
      Promise.all(
        ['1-a', '2-b', '3-c'].map(
          async (rev) => (await user.call('GET', `/db/x?rev=${rev}`)).status,
        ),
      )
    expect([await statuses(ana), await statuses(bo)]).toEqual([
      [404, 200, 200],
      [404, 404, 200],
    ])
  })

  it('accepts a stub only for bytes that the same document still has', async () => {
    const { ana, eve } = await owned({ limits: { keptRevisions: 1 } })
    const [first, second] = [revision('x', 'a', { ...anas, ...inline }), revision('x', 'ab', anas)]
    // CouchDB gets only the leaves of a push, and so not the bytes of what it replaces at once.
    if (kind === 'couchdb') await ana.push(first)
    await ana.push(first, second)
    const path = `/db/_pouchline/attachment?id=x&digest=${encodeURIComponent(HELLO.digest)}`
    expect((await ana.call('GET', path)).text).toBe('hello')
    expect(errorsOf(await eve.push(revision('e', 'a', { _access: ['eve'], ...stub })))).toEqual([
      [0, 'missing_stub'],
    ])
    expect(await ana.push(revision('x', 'abc', { ...anas, ...stub }))).toEqual([])
    expect(await ana.ok('GET', '/db/x')).toMatchObject(stub)
    const download = await ana.call('GET', '/db/x/f?rev=3-c')
    expect([download.text, download.headers.get('content-security-policy')]).toEqual([
      'hello',
      'sandbox',
    ])
    await ana.push(revision('x', 'abcd', anas), revision('x', 'abcde', anas))
    expect((await ana.call('GET', path)).status).toBe(404)
    expect(errorsOf(await ana.push(revision('x', 'abcdef', { ...anas, ...stub })))).toEqual([
      [0, 'missing_stub'],
    ])
  })

  it('bounds the parts of a revision that lie outside its body', async () => {
    const { ana } = await start(diskOf(kind), { rules: null, limits: { documentBytes: 500 } })
    const refused = await ana.push(
      revision('x', ['h'.repeat(300), 'b']),
      revision('x', 'a', { _attachments: { ['n'.repeat(500)]: { data: '' } } }),
      { revisions: Array.from({ length: 1001 }, (_, n) => revision('x', [`h${n}`])) },
    )
    expect(refused.map(({ error }) => error)).toEqual(['invalid', 'too_large', 'too_large'])
  })

  it('makes no revision past the last generation that can be named', async () => {
    const { ana } = await start(diskOf(kind), { rules: null })
    const last = { _id: 'x', _rev: '999999999999999-a' }
    await ana.push(last)
    expect((await ana.call('PUT', '/db/x', last)).status).toBe(409)
  })

  it('stores odd ids and fields as they are', async () => {
    const { ana } = await start(diskOf(kind), { rules: null })
    for (const _id of ['a/b c+é%', 'line\nbreak', 'constructor', '😀', 'nul\0byte', '%2F?#']) {
      const doc = { _id, text: 'a\nb\u2028"}', nested: JSON.parse('{"__proto__":1}') }
      const _rev = await ana.save(doc)
      expect(await ana.ok('GET', `/db/${encodeURIComponent(_id)}`)).toEqual({ ...doc, _rev })
    }
    expect((await ana.ok('GET', '/db/_all_docs')).rows).toHaveLength(6)
  })
})
