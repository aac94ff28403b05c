import * as react from 'pouchline/react'
import { requestBackgroundSync, sendEditsInBackground } from 'pouchline/service-worker'
import * as svelte from 'pouchline/svelte'
import * as vue from 'pouchline/vue'
import { createElement } from 'react'
import { renderToString } from 'react-dom/server'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createSSRApp, effectScope, isShallow, ref } from 'vue'
import { renderToString as renderVue } from 'vue/server-renderer'
import { z } from 'zod'
import { open } from '../database/database.fixture.js'

async function filled() {
  const db = open()
  await db.put({ _id: 'a', title: 'First' })
  await db.put({ _id: 'b', title: 'Second' })
  return db
}

function inScope(work) {
  const scope = effectScope()
  onTestFinished(() => scope.stop())
  return [scope.run(work), scope]
}

test('a server renders the loading state, even of a database that holds documents', async () => {
  const store = (await filled()).doc('a')
  const title = store.select(({ doc }) => doc?.title ?? 'Loading')
  await store.ready
  const ReactTitle = () => react.useStore(title) + react.useField(store, 'title')[0]
  const VueTitle = {
    setup: () =>
      (
        (state) => () =>
          state.value
      )(vue.useStore(title)),
  }
  expect(title.value).toBe('First')
  expect(renderToString(createElement(ReactTitle))).toBe('Loading')
  expect(await renderVue(createSSRApp(VueTitle))).toBe('Loading')
  expect(svelte.useStore(title).current).toBe('Loading')
})

test("Vue's ref is shallow, follows a getter at once, and stops with its scope", async () => {
  const [db, id] = [await filled(), ref('a')]
  const [state, scope] = inScope(() => vue.useStore(() => db.doc(id.value)))
  expect(isShallow(state)).toBe(true)
  expect(state.value).toBe(db.doc('a').value)
  id.value = 'b'
  expect(state.value.doc.title).toBe('Second')
  scope.stop()
  await db.update('b', (doc) => void (doc.title = 'Unseen'))
  expect(state.value.doc.title).toBe('Second')
})

test('a field is set at once, removed by undefined, and says when its document is gone', async () => {
  const db = await filled()
  const [title] = inScope(() => vue.useField(db.doc('a'), 'title', 'Untitled'))
  title.value = 'New'
  expect([title.value, db.doc('a').value.doc.title]).toEqual(['New', 'New'])
  title.value = undefined
  expect(title.value).toBe('Untitled')
  expect(await db.get('a')).not.toHaveProperty('title')
  await db.remove('a')
  title.value = 'Too late'
  await expect.poll(() => title.error.value?.code).toBe('not_found')
  expect(title.value).toBe('Untitled')
})

function focusedNumberBox() {
  const box = { type: 'number', value: '', selectionStart: null, matches: () => true }
  vi.stubGlobal('document', Object.assign(new EventTarget(), { activeElement: box }))
  onTestFinished(() => void vi.unstubAllGlobals())
  return box
}

test('Svelte reads back the null of a number box, which may hold a minus sign', async () => {
  const [db, box] = [await filled(), focusedNumberBox()]
  vi.stubGlobal('window', {})
  const rank = svelte.useField(db.doc('a'), 'rank', 0)
  rank.current = null
  expect(rank.current).toBe(null)
  box.type = 'text'
  rank.current = null
  expect(rank.current).toBe(0)
})

test('a number that the schema refuses stays in its box, so typing can go on', async () => {
  const box = focusedNumberBox()
  const db = open({ collections: { site: { schema: z.object({ year: z.number().min(1900) }) } } })
  await db.put({ _id: 'a', type: 'site', year: 1950, rank: 1 })
  const [[year, rank]] = inScope(() =>
    ['year', 'rank'].map((key) => vue.useField(db.doc('a'), key)),
  )
  const type = (field, text, value) => ([box.value, field.value] = [text, value])

  for (const [text, value, shown] of [
    ['', NaN, ''],
    ['', null, ''],
    ['20', 20, 20],
  ]) {
    type(year, text, value)
    await expect.poll(() => year.error.value?.code, { interval: 1 }).toBe('invalid_document')
    expect([year.value, (await db.get('a')).year]).toEqual([shown, 1950])
  }
  type(year, '2001', 2001)
  type(rank, '', NaN)
  expect(year.error.value).toBeUndefined()
  expect(await db.get('a')).toEqual({
    _id: 'a',
    _rev: expect.any(String),
    type: 'site',
    year: 2001,
  })
})

test('appDatabase gives the open database for equal options, and replaces it for others', async () => {
  vi.stubGlobal('window', {})
  onTestFinished(() => void vi.unstubAllGlobals())
  const options = (versions) => ({ name: 'app', history: { versions } })
  const first = react.appDatabase(options(5))
  expect(react.appDatabase(options(5))).toBe(first)
  expect(() => react.appDatabase(options(-1))).toThrow('history.versions')
  await first.put({})
  const second = react.appDatabase(options(6))
  await expect(first.put({})).rejects.toMatchObject({ code: 'closed' })
  await second.close()
  const third = react.appDatabase(options(6))
  await third.put({})
  await third.close()
})

test('a wrong argument is named', async () => {
  const db = await filled()
  expect(() => svelte.useStore(db.doc('a').value).current).toThrow('useStore needs a store')
  expect(() => svelte.useField(db.bulk(), 'title').current).toThrow('store of one document')
  expect(() => svelte.useField(db.doc('a'), '_rev').current).toThrow('not _rev')
  expect(() => (svelte.useField(null, 'title').current = 'x')).toThrow('bound to no document')
  expect(() => requestBackgroundSync({})).toThrow('needs the database')
  expect(() => requestBackgroundSync(db, { tags: 'a' })).toThrow('options.tags')
  expect(() => sendEditsInBackground(db)).toThrow('needs a function')
  expect(() => sendEditsInBackground(() => db)).toThrow('belongs in the service worker')
})
