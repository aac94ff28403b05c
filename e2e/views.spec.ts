import { expect, test } from './site.fixture.js'

test('under a strict content security policy, functions work and a stored view says why not', async ({
  page,
  site,
}) => {
  await page.goto(site.blank)
  const states = await page.evaluate(async () => {
    const { createDatabase } = await import('pouchline')
    const policy = document.createElement('meta')
    policy.httpEquiv = 'Content-Security-Policy'
    policy.content = "script-src 'self'"
    document.head.append(policy)
    // Code that the test driver starts may use eval until its own task has ended.
    await new Promise((resolve) => setTimeout(resolve))
    const db = createDatabase({ name: 'strict' })
    db.put({ _id: '_design/app', views: { n: { map: 'function (doc) { emit(doc.n) }' } } })
    await db.collection('item').create({ n: 2 })
    const given = await db.view({ map: (doc, emit) => emit(0, doc.n), reduce: '_sum' }).ready
    const found = await db.collection('item').findBy('n', 2).ready
    const stored = await db.view('app/n').ready
    return { rows: given.rows, found: found.docs.length, error: stored.error?.message }
  })
  expect(states).toEqual({
    rows: [{ key: null, value: 2 }],
    found: 1,
    error: expect.stringContaining('pass the view as functions'),
  })
})

test('the page runs other tasks while a view is built over 100,000 documents', async ({
  page,
  site,
}) => {
  test.slow()
  await page.goto(site.blank)
  const { rows, mostInOneTask } = await page.evaluate(async () => {
    const { createDatabase } = await import('pouchline')
    const db = createDatabase({ name: 'large', storage: 'memory' })
    await db.batch(() => {
      for (let n = 0; n < 100_000; n++) db.put({ _id: `d${n}`, n })
    })
    let [mapped, mostInOneTask] = [0, 0]
    const { port1, port2 } = new MessageChannel()
    const map = (doc, emit) => {
      if (mapped++ === 0) port2.postMessage(0)
      mostInOneTask = Math.max(mostInOneTask, mapped)
      emit(doc.n)
    }
    port1.onmessage = () => (mapped = 0)
    const { rows } = await db.view({ map }, { include_docs: true }).ready
    return { rows: rows.length, mostInOneTask }
  })
  expect(rows).toBe(100_000)
  expect(mostInOneTask).toBeLessThan(50_000)
})
