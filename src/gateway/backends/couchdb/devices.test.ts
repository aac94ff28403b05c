import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { counter, threeWay } from 'pouchline'
import { accessRules } from 'pouchline/rules'
import { expect, it, onTestFinished } from 'vitest'
import { idsIn, open, settle } from '../../../database/database.fixture.js'
import { temporaryDirectory } from '../../gateway.fixture.js'
import { couchDisk } from './couchdb.fixture.js'

async function serve(config, couchdb) {
  const args = ['--import=tsx', 'src/cli/main.ts', 'serve', '--port=0', '--config', config]
  const child = spawn(process.execPath, [...args, '--couchdb', couchdb])
  const ended = once(child, 'exit')
  const kill = () => (child.kill('SIGKILL'), ended)
  onTestFinished(kill)
  let errors = ''
  child.stderr.on('data', (chunk) => (errors += chunk))
  for await (const line of createInterface(child.stdout)) {
    const [, url] = /listening on (\S+)/.exec(line) ?? []
    if (url) return child.stdout.resume() && { url, kill }
  }
  throw new Error(errors)
}

it(
  'devices converge, with a revocation, while they alternate between two gateways and one is killed',
  { timeout: 240_000 },
  async () => {
    const disk = couchDisk()
    const { url, prefix } = disk.options.couchdb
    const config = join(temporaryDirectory(), 'pouchline.config.mjs')
    writeFileSync(
      config,
      `import { accessRules } from ${JSON.stringify(resolve('src/rules/index.ts'))}
    export default {
      couchdb: { prefix: '${prefix}', leaseSeconds: 1 },
      databases: { db: { rules: accessRules() } },
      auth: { signUp: true, hashIterations: 1 },
    }`,
    )
    // The one that starts last has the lease.
    const gateways = [await serve(config, url), await serve(config, url)]
    const answered = [0, 0]
    let turn = 0
    // As a balancer does: each in turn, and the other when one takes no connection.
    async function balanced(target, init, index = turn++ % 2) {
      try {
        const response = await fetch(
          String(target).replace(gateways[0].url, gateways[index].url),
          init,
        )
        answered[index]++
        return response
      } catch (error) {
        if (error.cause?.code !== 'ECONNREFUSED' || index === 0) throw error
        return balanced(target, init, 0)
      }
    }
    const device = () =>
      open({
        rules: accessRules(),
        conflicts: threeWay({ fields: { likes: counter() } }),
        remote: { url: `${gateways[0].url}/db`, fetch: balanced, retryMin: 20, retryMax: 200 },
      })
    const [ana, bo, phone] = [device(), device(), device()]
    const login = (username) => ({ username, password: `${username} has a password` })
    await Promise.all([ana.auth.signUp(login('ana')), bo.auth.signUp(login('bo'))])
    await Promise.all([ana.auth.signIn(login('ana')), bo.auth.signIn(login('bo'))])
    await phone.auth.signIn(login('ana'))
    const _access = ['ana', 'bo']
    await ana.put({ _id: 'score', _access, likes: 0 })
    await ana.put({ _id: 'diary', _access })
    for (const db of [ana, bo, phone]) await db.sync.settled()
    expect(await idsIn(bo)).toEqual(['diary', 'score'])
    expect(Math.min(...answered)).toBeGreaterThan(3)

    const like = (db) => db.update('score', (draft) => void draft.likes++)
    await Promise.race([ana, bo, phone].map((db) => like(db).synced))
    await gateways[1].kill()
    await ana.update('diary', (draft) => void (draft._access = ['ana']))
    await Promise.all([ana, bo, phone].map(like))
    await disk.direct('PUT', '/db/direct', { _access })
    await settle(ana, bo, phone)

    const stored = await disk.direct('GET', '/db/score?conflicts=true')
    expect(stored.likes).toBe(6)
    for (const db of [ana, bo, phone]) expect(await db.get('score')).toEqual(stored)
    await expect.poll(() => idsIn(bo)).toEqual(['direct', 'score'])
    await expect.poll(() => idsIn(phone)).toEqual(['diary', 'direct', 'score'])
  },
)
