import { createHash } from 'node:crypto'
import { memoryBackend } from 'pouchline/gateway'
import { createNetwork, createTestServer } from 'pouchline/testing'
import { clock, seeded, type Chance } from './clock.js'
import { Ledger } from './ledger.js'
import { rules, USERS } from './model.js'

/** A broken guarantee. `check` is its number in docs/conflicts.md. */
export class Violation extends Error {
  constructor(check: number, message: string) {
    super(`check ${check}: ${message}`)
  }
}

function* bodiesIn(value) {
  if (typeof value !== 'object' || value === null) return
  if (value._id && value.type) yield value
  else for (const part of Object.values(value)) yield* bodiesIn(part)
}

/** One run's server, its faults, and the record of all that happened. */
export async function createWorld(seed: number, trace?: (line: string) => void) {
  const chance = seeded(seed)
  const bytes = chance.fork()
  const ledger = new Ledger()
  const history = createHash('md5')
  const server = await createTestServer({
    rules,
    backend: ledger.watch(memoryBackend()),
    auth: { sessionSeconds: chance.pick([10, 40, 100_000, 100_000]) },
    limits: { pageBytes: chance.pick([300, 2_000_000]) },
    now: clock.now,
    randomBytes: (length) => Uint8Array.from({ length }, () => bytes.int(256)),
    onError: (error) => world.problems.push(error),
  })

  const world = {
    chance,
    ledger,
    server,
    logins: {},
    devices: [],
    /** The edits that a Pouchline device has saved. */
    edits: [],
    /** Edits whose call has not been answered. One that a kill cut short may still be on the disk. */
    unsaved: new Set(),
    calls: 0,
    problems: [],
    pushes: 0,
    /** The odds of each fault, for each request. */
    faults: chance.pick([0, 0.02, 0.06, 0.12]),
    healed: false,
    /** When the last of the delayed requests and replies arrives. */
    busyUntil: 0,
    log(line: string) {
      history.update(`${clock.elapsed()} ${line}`)
      trace?.(`${String(clock.elapsed()).padStart(7)} ${line}`)
    },
    fingerprint: () => history.copy().digest('hex'),

    /** A network that disturbs requests until the world heals, and checks all that it carries. */
    connect(name: string, user: string, luck: Chance) {
      const network = createNetwork(
        (url, init) => {
          if (/\/(push|_bulk_docs)$/.test(url)) world.pushes++
          trace?.(`          ${name} → ${init.method} ${url.slice(21)} ${init.body ?? ''}`)
          return server.fetch(url, init)
        },
        { ...clock, random: luck.random },
      )
      const slow = () => {
        const ms = luck.pick([1, 300, 300, 3000, 3000, 40_000])
        world.busyUntil = Math.max(world.busyUntil, clock.now() + ms)
        return ms
      }
      const lag = () => (happens() ? slow() : 1 + luck.int(40))
      const happens = () => !world.healed && luck.chance(world.faults)
      const disturb = () => ({
        delay: lag(),
        replyDelay: lag(),
        lose: happens() ? 'reply' : happens() ? 'request' : undefined,
        repeatAfter: happens() ? slow() : undefined,
        overhear: (chunk) => overhear(name, user, Buffer.from(chunk).toString()),
      })
      network.disturb(disturb)
      return { ...network, heal: () => (network.heal(), network.disturb(disturb)) }
    },
  }

  function overhear(name: string, user: string, text: string): void {
    if (text.trim()) trace?.(`          ${name} ← ${text.replaceAll('\n', '')}`)
    if (!text.includes('"type":')) return
    for (const body of bodiesIn(parseLoosely(text))) {
      const refusal = text.startsWith('{"refused"')
      if (refusal ? ledger.mayReadInRefusal(user, body) : ledger.mayRead(user, body)) continue
      world.problems.push(new Violation(4, `${name} was sent ${JSON.stringify(body)}`))
    }
  }

  for (const user of USERS) world.logins[user] = await server.user(user)
  return world
}

/** A streamed answer comes in parts, each of whole rows, that lack the brackets around them. */
function parseLoosely(text: string): unknown {
  const rows = text.replace(/^\s*,/, '')
  for (const whole of [text, `[${rows}]`, `${text}]`, `${text}]}`]) {
    try {
      return JSON.parse(whole)
    } catch {
      continue
    }
  }
  return { _id: 'an answer that could not be checked', type: text }
}
