import { defineDesign, forType, jsonSchema, ownerOnly, push } from 'pouchline/design'
import { requiredFields, unchangingFields } from 'pouchline/design'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { SERVERS, unique } from '../design.fixture.js'

const shout = (text) => `${text.toUpperCase()}!`

const app = defineDesign({
  name: 'app',
  shared: { shout },
  modules: { 'lib/greeting': { greet: (name) => shout(`hi ${name}`) } },
  views: {
    byTag: {
      map({ tags = [], size }, emit) {
        for (const tag of tags) emit(shout(tag), size ?? 0)
      },
      reduce: (_keys, values) => Math.max(...values),
    },
  },
  filters: { tagged: (doc, { query }) => doc.tags?.indexOf(query.tag) >= 0 },
  updates: { grow: (doc, { query }) => [{ ...doc, size: doc.size + +query.by }, 'grown'] },
  shows: { hello: new Function('doc', `return require('lib/greeting').greet(doc._id)`) },
  lists: {
    keys(_head, _request, { start, send, getRow }) {
      start({ headers: { 'Content-Type': 'text/plain' } })
      for (let row; (row = getRow());) send(row.key)
    },
  },
})

const note = {
  type: 'object',
  properties: {
    type: true,
    owner: true,
    title: { type: 'string', minLength: 2 },
    made: { const: { at: [1], by: 'x' } },
    links: { type: 'array', uniqueItems: true },
    mail: { type: 'string', format: 'email' },
  },
  additionalProperties: false,
}

const guard = defineDesign({
  name: 'guard',
  validate: [
    ownerOnly(),
    unchangingFields('type', 'made'),
    forType('note', requiredFields('title'), jsonSchema(note)),
    forType('tag', jsonSchema(z.toJSONSchema(z.looseObject({ id: z.uuid() })))),
    (doc) => {
      if (doc.title === 'spam') throw { forbidden: 'No spam' }
    },
  ],
})

describe.each(SERVERS)('%s', { timeout: 90_000 }, (name, start) => {
  it('runs each kind of built function', async () => {
    const { db, dbUrl, options, call, get } = await start()
    const docs = [
      { _id: 'a', tags: ['x', 'y'], size: 1 },
      { _id: 'b', tags: ['x'], size: 2 },
    ]
    await push(dbUrl, [app, ...docs], options)
    const design = `/${db}/_design/app`
    expect((await call('PUT', `${design}/_update/grow/a?by=4`, {})).body).toBe('grown')
    expect((await get(`${design}/_view/byTag?group=true`)).rows).toEqual([
      { key: 'X!', value: 5 },
      { key: 'Y!', value: 5 },
    ])
    const { results } = await get(`/${db}/_changes?filter=app/tagged&tag=y`)
    expect(results.map(({ id }) => id)).toEqual(['a'])
    expect(await get(`${design}/_show/hello/b`)).toBe('HI B!')
    // express-pouchdb answers a list with malformed HTTP.
    if (name === 'express-pouchdb') return
    expect(await get(`${design}/_list/keys/byTag?reduce=false`)).toBe('X!X!Y!')
  })

  it('enforces the ready-made validators', async () => {
    const { url, db, dbUrl, auth, options, call, get, removeAfter } = await start()
    const [ana, bo] = ['ana', 'bo'].map((user) => ({
      username: unique(user),
      password: 'correct horse',
    }))
    for (const { username, password } of [ana, bo]) {
      await push(`${url}/_users`, { _id: username, password }, options)
      removeAfter(`/_users/org.couchdb.user:${username}`)
    }
    await push(dbUrl, guard, options)
    await call('PUT', `/${db}/_security`, { members: { names: [ana.username, bo.username] } })
    const good = { type: 'note', owner: ana.username, title: 'Hi', made: { at: [1], by: 'x' } }
    const write = async (user, fields) => {
      const id = fields.type === 'tag' ? 'tag' : 'note'
      const { _rev } = await get(`/${db}/${id}`)
      const { body } = await call('PUT', `/${db}/${id}`, { ...good, ...fields, _rev }, user)
      return body.ok ?? body.reason
    }
    expect(await write(bo, {})).toBe('The field "owner" must be your own name.')
    expect(await write(ana, {})).toBe(true)
    const cases = [
      [bo, { owner: bo.username }, 'Only its owner may change this document.'],
      [bo, { _deleted: true }, 'Only its owner may change this document.'],
      [ana, { type: 'other' }, 'The field "type" cannot be changed.'],
      [ana, { made: undefined }, 'The field "made" cannot be changed.'],
      [ana, { made: { by: 'x', at: [1] } }, true],
      [ana, { title: null }, 'The field "title" is required.'],
      [ana, { title: '😀' }, `The field "title" does not meet the schema's "minLength".`],
      [ana, { links: [{ a: [1] }, { a: [1] }] }, expect.stringContaining('uniqueItems')],
      [ana, { mail: 'nobody' }, expect.stringContaining('format')],
      [ana, { mail: 'ana@mail.example', links: [{ a: [1] }, { a: [2] }] }, true],
      [ana, { colour: 'red' }, 'The field "colour" is not allowed.'],
      [ana, { title: 'spam' }, 'No spam'],
      [auth, { title: 'By an admin' }, true],
      [ana, { _deleted: true, title: undefined }, true],
      [bo, { owner: bo.username, type: 'tag' }, 'The field "id" is required.'],
      [bo, { owner: bo.username, type: 'tag', id: crypto.randomUUID() }, true],
    ]
    for (const [user, fields, answer] of cases) {
      expect(await write(user, fields), JSON.stringify(fields)).toEqual(answer)
    }
  })
})

it('lets a test call a validator, and knows the admins of a database', () => {
  const check = (user, admins) => () => ownerOnly('by')({ by: 'x' }, null, user, { admins })
  expect(check({ name: 'ana', roles: [] }, { names: ['ana'] })).not.toThrow()
  expect(check({ name: 'ana', roles: ['staff'] }, { roles: ['staff'] })).not.toThrow()
  expect(check({ name: null, roles: [] }, {})).toThrow(
    expect.objectContaining({ unauthorized: 'Sign in to write documents.' }),
  )
})

it('refuses a misspelt schema, and validators without fields', () => {
  expect(() => jsonSchema({ requierd: ['a'] })).toThrow(/cannot use this schema.*requierd/)
  expect(() => requiredFields()).toThrow('requiredFields.fields')
  expect(() => unchangingFields(['a'])).toThrow('unchangingFields.fields')
})
