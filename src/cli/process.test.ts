import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, it, onTestFinished, vi } from 'vitest'
import { basic, linesOf, start, temporaryDirectory } from '../gateway/gateway.fixture.js'

// These wait on other processes, which a loaded machine makes slow.
vi.setConfig({ testTimeout: 120_000 })

const headers = { authorization: basic('admin:admin') }

/** The real command, in a process of its own. `limit` is what `ulimit -f` allows a file. */
async function serve(data, limit = 'unlimited') {
  const script = `ulimit -f ${limit}; exec "$0" --import tsx src/cli/main.ts serve --port 0 --data "$1"`
  const env = { ...process.env, POUCHLINE_ADMIN_PASSWORD: 'admin' }
  const child = spawn('sh', ['-c', script, process.execPath, data], { env })
  onTestFinished(() => void child.kill('SIGKILL'))
  const closed = once(child, 'close')
  let errors = ''
  child.stderr.on('data', (text) => (errors += text))
  const [greeting] = await Promise.race([once(child.stdout, 'data'), closed])
  expect(String(greeting), errors).toContain('listening')
  const url = /http:\S+/.exec(greeting)[0]
  const put = (path, body) => fetch(url + path, { method: 'PUT', body, headers })
  await put('/db')
  const log = () => errors.split('\n').flatMap((line) => (line[0] === '{' ? JSON.parse(line) : []))
  return { child, closed, url, put, log }
}

async function storedIds(data) {
  const { admin } = await start({ options: { data } }, { rules: null })
  return (await admin.ok('GET', '/db/_all_docs')).rows.map(({ id }) => id)
}

it('keeps every acknowledged write through kill -9', async () => {
  const data = temporaryDirectory()
  const { child, closed, put } = await serve(data)
  const acknowledged = []
  const write = async (writer) => {
    for (let n = 0; (await put(`/db/${writer}${n}`, '{}')).status === 201; n++) {
      if (acknowledged.push(`${writer}${n}`) === 50) child.kill('SIGKILL')
    }
  }
  await Promise.allSettled([...'abcd'].map(write))
  expect(await closed).toEqual([null, 'SIGKILL'])
  expect(await storedIds(data)).toEqual(expect.arrayContaining(acknowledged))
})

it('answers 507 when its files cannot grow, names the cause, and loses nothing', async () => {
  const data = temporaryDirectory()
  const { child, closed, url, put, log } = await serve(data, 4000)
  const body = JSON.stringify({ text: 'x'.repeat(300_000) })
  const acknowledged = []
  let answer
  while ((answer = await put(`/db/${100 + acknowledged.length}`, body)).ok) {
    acknowledged.push((await answer.json()).id)
  }
  expect([answer.status, (await answer.json()).error]).toEqual([507, 'insufficient_storage'])
  expect((await fetch(`${url}/db/100`, { headers })).status).toBe(200)
  child.kill('SIGKILL')
  await closed
  expect(log().at(-1)).toMatchObject({ level: 'error', code: 'storage_full' })
  expect(await storedIds(data)).toEqual(acknowledged)
})

it('on SIGTERM ends its feeds, finishes a download, and exits with 0', async () => {
  const { child, closed, url, put, log } = await serve(temporaryDirectory())
  await put('/db/x/file', new Uint8Array(20_000_000))
  const feed = linesOf(await fetch(`${url}/db/_changes?feed=continuous&since=now`, { headers }))
  const download = await fetch(`${url}/db/x/file`, { headers })
  child.kill('SIGTERM')
  expect([await feed.next(), await feed.next()]).toMatchObject([{ pending: 0 }, undefined])
  expect((await download.arrayBuffer()).byteLength).toBe(20_000_000)
  expect(await closed).toEqual([0, null])
  expect(log().map(({ event }) => event)).toEqual(['listening', 'stopping', 'stopped'])
})
