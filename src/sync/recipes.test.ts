import { readFileSync } from 'node:fs'
import { accessRules, defineRules } from 'pouchline/rules'
import { expect, test } from 'vitest'
import { startGateway } from './servers.fixture.js'
import { idsIn, settle, world } from './sync.fixture.js'

const page = readFileSync(new URL('../../docs/access.md', import.meta.url), 'utf8')

/** Runs the rules that the manual prints under a heading. Eve's device leaves all to the gateway. */
async function recipe(heading, options = {}) {
  const [, code] = /```js\n.*\n([^]*?)```/.exec(page.slice(page.indexOf(`### ${heading}`)))
  const run = new Function(
    'accessRules',
    'defineRules',
    code.replace('export const rules =', 'return '),
  )
  const all = await world(startGateway, { rules: run(accessRules, defineRules), ...options })
  const [ana, bo] = [await all.device('ana'), await all.device('bo')]
  const eve = await all.device('eve', { rules: undefined })
  const held = async (...more) => {
    await settle(ana, bo, eve, ...more)
    return Promise.all([ana, bo, eve, ...more].map(async (db) => (await idsIn(db)).join()))
  }
  return { ...all, ana, bo, eve, held }
}

const change = (db, id, fields) => db.update(id, (doc) => void Object.assign(doc, fields)).synced

test('private notes', async () => {
  const { ana, bo, eve, held } = await recipe('Private notes')
  ana.put({ _id: 'note' })
  expect(await held()).toEqual(['note', '', ''])
  await expect(eve.put({ _id: 'note', _access: ['eve'] }).synced).rejects.toThrow('no access')
  await change(ana, 'note', { _access: ['ana', 'bo'], readers: ['eve'] })
  expect(await held()).toEqual(['note', 'note', 'note'])
  await change(bo, 'note', { text: 'Edited' })
  await expect(bo.remove('note')).rejects.toThrow('Only the owner')
  await expect(change(eve, 'note', { title: 'Edited' })).rejects.toThrow('only read')
})

test('shared lists', async () => {
  const { ana, bo, eve, held } = await recipe('Shared lists')
  ana.put({ _id: 'shop', type: 'list', owner: 'ana', members: ['bo'] })
  ana.put({ _id: 'milk', list: 'shop' })
  expect(await held()).toEqual(['milk,shop', 'milk,shop', ''])
  await change(bo, 'milk', { done: true })
  await expect(change(bo, 'shop', { owner: 'bo' })).rejects.toThrow('Only the owner')
  await expect(eve.put({ list: 'shop' }).synced).rejects.toThrow('Not a member')
  await change(ana, 'shop', { members: ['eve'] })
  expect(await held()).toEqual(['milk,shop', '', 'milk,shop'])
})

test('teams with roles', async () => {
  const { ana, bo, eve, held, setAccount } = await recipe('Teams with roles')
  ana.put({ _id: 'red', type: 'team', owner: 'ana', editors: [], viewers: ['bo'] })
  ana.put({ _id: 'plan', team: 'red' })
  expect(await held()).toEqual(['plan,red', 'plan,red', ''])
  await expect(change(bo, 'plan', { n: 1 })).rejects.toThrow('Only editors')
  await change(ana, 'red', { editors: ['bo'], viewers: [] })
  await setAccount('eve', { roles: ['support'] })
  expect(await held()).toEqual(['plan,red', 'plan,red', 'plan,red'])
  await change(bo, 'plan', { n: 1 })
  await eve.put({ _id: 'own', type: 'team', owner: 'eve', editors: [], viewers: [] }).synced
  await expect(change(eve, 'plan', { team: 'own' })).rejects.toThrow('keeps its type and team')
  await expect(eve.remove('plan').synced).rejects.toThrow('Only editors')
})

test('public read', async () => {
  const { ana, eve, held, device, login } = await recipe('Public read', { anonymous: 'read' })
  const visitor = await device(null)
  ana.put({ _id: 'draft' })
  ana.put({ _id: 'post', published: true })
  expect(await held(visitor)).toEqual(['draft,post', 'post', 'post', 'post'])
  expect(visitor.can('write', await visitor.get('post'))).toBe(false)
  await expect(change(eve, 'post', { author: 'eve' })).rejects.toThrow('Only the author')
  await change(ana, 'post', { published: false })
  expect(await held(visitor)).toEqual(['draft,post', '', '', ''])

  const edit = visitor.put({ _id: 'comment', author: null })
  await expect.poll(() => visitor.sync.status.value).toMatchObject({ state: 'unauthorized' })
  await change(ana, 'post', { published: true })
  await expect.poll(() => idsIn(visitor)).toEqual(['comment', 'post'])
  await visitor.auth.signIn(login('bo'))
  await edit.synced
})
