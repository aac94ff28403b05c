import { describe, expect, test } from 'vitest'
import { PLAIN_SERVERS, SERVERS, startGateway } from './servers.fixture.js'
import { idsIn, list, listening, listRules, many, onDisk } from './sync.fixture.js'
import { settle, todo, world } from './sync.fixture.js'

const undone = { remote: { selector: { done: false }, heartbeat: 300 } }

describe.each(SERVERS)('against %s', (_name, start) => {
  test('a bare tombstone reaches a device that pulls by selector', async () => {
    const { device, fill } = await world(start)
    await fill([{ _id: 'a', type: 'todo' }, { _id: 'b', type: 'todo' }, { _id: 'c' }])
    const ana = await device('ana', { remote: { selector: { type: 'todo' }, heartbeat: 300 } })
    const bo = await device('bo')
    await settle(ana, bo)
    expect(await idsIn(ana)).toEqual(['a', 'b'])
    bo.remove('a')
    await expect.poll(() => idsIn(ana)).toEqual(['b'])
  })

  test('a todo that another device ticks leaves this one, stays on the server, and can return', async () => {
    const { device, write, read } = await world(start)
    for (const id of ['live', 'offline', 'stays']) await write(id, { done: false })
    let db = await device('ana', undone)
    await listening(db)
    await write('live', { done: true })
    await expect.poll(() => idsIn(db)).toEqual(['offline', 'stays'])

    await db.close()
    await write('offline', { done: undefined })
    await write('other', { done: true, text: 'never wanted' })
    db = await db.reopen()
    await db.sync.settled()
    expect(await idsIn(db)).toEqual(['stays'])
    expect(db.proxy.received()).not.toContain('never wanted')
    expect(await read('live')).toMatchObject({ done: true })
    expect(db.proxy.pushes()).toEqual([])

    await write('live', { done: false })
    await expect.poll(() => db.get('live')).toEqual(await read('live'))
  })

  test('an edit that takes a document out of the filter is sent before it leaves', async () => {
    const { device, write, read } = await world(start)
    await write('a', { done: false })
    const db = await device('ana', undone)
    await db.sync.settled()
    db.proxy.offline()
    const edit = db.update('a', (doc) => void (doc.done = true))
    await edit
    expect(await idsIn(db)).toEqual(['a'])
    db.proxy.online()
    await edit.synced
    await expect.poll(() => idsIn(db)).toEqual([])
    expect(await read('a')).toMatchObject({ done: true })
  })

  test('an unsent edit to a document that left the filter is merged and sent', async () => {
    const { device, write, read } = await world(start)
    await write('a', { done: false, title: 'Old' })
    const db = await device('ana', undone)
    await db.sync.settled()
    db.proxy.offline()
    await db.update('a', (doc) => void (doc.title = 'New'))
    await write('a', { done: true })
    db.proxy.online()
    await db.sync.settled()
    const { _rev, ...stored } = await read('a', '?conflicts=true')
    expect(stored).toEqual({ _id: 'a', done: true, title: 'New' })
    expect(await idsIn(db)).toEqual([])
    expect(db.rejections.value.items).toEqual([])
  })

  test('a stored filter runs with its parameters', async () => {
    const { device, fill, write } = await world(start)
    const colour = 'function (doc, req) { return doc.colour === req.query.colour }'
    await write('_design/app', { filters: { colour } })
    await fill(['red', 'blue'].map((_id) => ({ _id, colour: _id })))
    const remote = { filter: 'app/colour', params: { colour: 'red' }, heartbeat: 300 }
    const db = await device('ana', { remote })
    await db.sync.settled()
    await write('rose', { colour: 'red' })
    await expect.poll(() => idsIn(db)).toEqual(['red', 'rose'])
  })

  test('setFilter fetches what now matches, and evicts the rest from the disk too', async () => {
    const { device, fill, write, server } = await world(start)
    await fill(['a', 'b', 'c'].map((_id, n) => ({ _id, n, text: `body of ${_id}` })))
    const db = await device('ana', { remote: { docIds: ['a'] } })
    const shows = async (filter) => {
      db.sync.setFilter(filter)
      await db.sync.settled()
      return idsIn(db)
    }
    await db.sync.settled()
    expect(await idsIn(db)).toEqual(['a'])
    expect(await shows({ docIds: ['b', 'c'] })).toEqual(['b', 'c'])
    await expect.poll(() => onDisk(db, server.nameOf('ana'))).not.toContain('body of a')
    expect(await onDisk(db, server.nameOf('ana'))).toContain('body of b')

    db.sync.pause()
    await write('b', { n: 5 })
    db.sync.setFilter({ selector: { n: { $lt: 2 } } })
    db.sync.resume()
    await db.sync.settled()
    expect(await idsIn(db)).toEqual(['a'])
    expect(await shows({ docIds: [] })).toEqual([])
    expect(await shows({ selector: {} })).toEqual(['a', 'b', 'c'])
    expect(await shows({})).toEqual(['a', 'b', 'c'])
  })
})

describe.each(PLAIN_SERVERS)('against %s', (_name, start) => {
  test('a document that leaves the selector during a long pull does not stay', async () => {
    const { device, fill, write } = await world(start)
    await fill(many(2001, (n) => ({ _id: `doc${n}`, done: false })))
    const db = await device('ana', undone)
    let leaver
    db.proxy.fault = async ({ url }) => {
      if (leaver || !/since=.*_selector/.test(url)) return
      leaver = /"(doc\d+)"/.exec(db.proxy.received())[1]
      await write(leaver, { done: true })
    }
    await db.sync.settled()
    expect(await idsIn(db)).toHaveLength(2000)
    expect(await db.get(leaver)).toBeUndefined()
  })

  test('a document leaves the selector while other changes keep the long poll open', async () => {
    const { device, write, read } = await world(start)
    await write('a', { done: false })
    // As CouchDB does after each hidden change, the poll sends an empty line and waits afresh.
    const busy = (_url, { signal }) => {
      const pull = async (stream) => {
        await read('a')
        if (!signal.aborted) stream.enqueue(new Uint8Array([10]))
      }
      return new Response(new ReadableStream({ pull }))
    }
    let polls = 0
    const polling = async (url, init) =>
      (url.includes('longpoll') && ++polls ? busy : fetch)(url, init)
    const remote = { selector: { done: false }, heartbeat: 200, fetch: polling }
    const db = await device('ana', { remote })
    await expect.poll(() => polls).toBeGreaterThan(0)
    await write('a', { done: true })
    await expect.poll(() => idsIn(db)).toEqual([])
  })

  test('channels are refused, with the remedy', async () => {
    const { device } = await world(start)
    const db = await device('ana', { remote: { channels: ['a'] } })
    await expect.poll(() => db.sync.status.value.error?.message).toMatch(/need the .* gateway/)
  })
})

test('when one more channel joins the filter, only that channel is fetched', async () => {
  const { device, fill } = await world(startGateway, { rules: listRules })
  await fill([list('one', 'ana'), list('two', 'ana'), list('foreign', 'bo')])
  await fill(['one', 'two', 'foreign'].map((id) => todo(`in-${id}`, id)))
  const db = await device('ana', { remote: { channels: ['list:one'] } })
  await db.sync.settled()
  db.proxy.forget()
  db.sync.setFilter({ channels: ['list:one', 'list:two', 'list:foreign'] })
  await db.sync.settled()
  expect(await idsIn(db)).toEqual(['in-one', 'in-two', 'one', 'two'])
  expect(db.proxy.received()).toContain('in-two')
  expect(db.proxy.received()).not.toContain('in-one')

  db.proxy.forget()
  db.sync.setFilter({ channels: ['list:two'] })
  await db.sync.settled()
  expect(await idsIn(db)).toEqual(['in-two', 'two'])
  expect(db.proxy.received()).not.toContain('in-two')
})

test('a wider selector fetches only what is new', async () => {
  const { device, fill } = await world()
  await fill(['first', 'second'].map((_id, n) => ({ _id, n })))
  const db = await device('ana', { remote: { selector: { n: 0 } } })
  await db.sync.settled()
  db.proxy.forget()
  db.sync.setFilter({ selector: { n: { $lt: 5 } } })
  await db.sync.settled()
  expect(await idsIn(db)).toEqual(['first', 'second'])
  expect(db.proxy.received()).not.toContain('first')
})

test.each([
  [{ channels: 'a' }, 'array of strings'],
  [{ docIds: [1] }, 'array of strings'],
  [{ channels: [], docIds: [] }, 'one filter'],
  [{ selector: { n: { $what: 1 } } }, '$what'],
  [{ selector: { owner: undefined } }, 'undefined'],
  [{ filter: 'plain' }, 'design/filter'],
  [{ params: {} }, 'named filter'],
  [{ chanels: [] }, 'chanels'],
])('the filter %j is refused, and the one in force stays', async (filter, message) => {
  const { device, fill } = await world()
  await fill([{ _id: 'a' }, { _id: 'b' }])
  const db = await device('ana', { remote: { docIds: ['a'] } })
  expect(() => db.sync.setFilter(filter)).toThrow(message)
  await db.sync.settled()
  expect(await idsIn(db)).toEqual(['a'])
})
