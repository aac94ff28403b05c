import { act } from './actions.js'
import { checkCounters, checkEdits, checkHoldings, checkStores } from './checks.js'
import { clock } from './clock.js'
import { Device } from './device.js'
import { USERS } from './model.js'
import { StockDevice } from './stock-device.js'
import { createWorld, Violation } from './world.js'

/** Time enough for the longest delay, a timeout and the longest back-off. */
const RECOVERY_MS = 120_000
/** The silence after which writing counts as stopped. */
const CALM_MS = 2500

async function populate(world) {
  const { chance, server, devices } = world
  for (const [index, owner] of USERS.slice(0, 2).entries()) {
    const members = USERS.filter((user) => user === owner || chance.chance(0.8))
    await server.admin('PUT', `/test/list${index}`, { type: 'list', owner, members, done: false })
    const tally = {
      type: 'tally',
      list: `list${index}`,
      title: '',
      done: false,
      count: 0,
      marks: {},
    }
    await server.admin('PUT', `/test/tally${index}`, tally)
  }
  for (let index = 0, count = 2 + chance.int(5); index < count; index++) {
    const Kind = index > 0 && chance.chance(0.25) ? StockDevice : Device
    devices.push(new Kind(world, `d${index}`, chance.pick(USERS)))
  }
  world.healed = true
  for (const device of devices) device.open?.()
  await Promise.all(
    devices.map((device) => (device.stock ? device.sync() : device.signsIn && device.signIn())),
  )
  world.healed = false
}

/** Ends the faults, and runs until nobody has written for a while. Nothing prods the channel. */
async function heal(world) {
  const { devices, ledger } = world
  world.log('the network heals')
  world.healed = true
  for (const device of devices) {
    device.network.heal()
    if (!device.signsIn) continue
    const signIn = ({ state }) => state === 'unauthorized' && device.signIn().catch(() => {})
    device.db.sync.status.subscribe(signIn)
  }
  const isLive = ({ db }) => !db || db.sync.status.value.state === 'live'
  const recovered = () => clock.now() > world.busyUntil && devices.every(isLive)
  for (let round = 0; ; round++) {
    if (round === 10) throw new Violation(5, 'writing does not stop')
    const before = ledger.writes
    await clock.run(RECOVERY_MS, recovered)
    for (const device of devices.filter(({ stock }) => stock)) {
      while (!(await clock.finish('a stock sync', device.sync()))) await clock.run(1000)
    }
    const pushes = world.pushes
    await clock.run(CALM_MS)
    await clock.run(RECOVERY_MS, recovered)
    if (round > 0 && ledger.writes === before && world.pushes === pushes) return
  }
}

async function check(world) {
  const own = world.devices.filter(({ stock }) => !stock)
  if (world.problems.length) throw world.problems[0]
  await clock.finish('reading', checkEdits(world))
  checkCounters(world)
  const reads = [
    ...world.devices.map((device) => checkHoldings(world, device)),
    ...own.map((device) => checkStores(world, device)),
  ]
  await clock.finish('reading', Promise.all(reads))
  const expired = (error) => error.code === 'unauthorized' || Promise.reject(error)
  await clock.finish(
    'settled()',
    Promise.all(own.map(({ db }) => db.sync.settled().catch(expired))),
  )
}

/** Runs one seed, and throws what it finds. Gives a digest of all that happened, and counts. */
export async function simulate(seed: number, trace?: (line: string) => void) {
  clock.reset()
  const world = await clock.finish('the start', createWorld(seed, trace))
  const { chance, devices, ledger } = world
  // PouchDB leaves some of its failed requests unhandled.
  const unhandled = (error) => error?.fromStock || world.problems.push(error)
  process.on('unhandledRejection', unhandled)
  try {
    await clock.finish('the first sync', populate(world))
    const pauses = chance.pick([
      [0, 0, 2, 10, 50, 300],
      [0, 10, 100, 100, 1000, 4000],
    ])
    for (let steps = 20 + chance.int(50); steps > 0; steps--) {
      act(world)
      await clock.run(chance.pick(pauses))
    }
    await heal(world)
    await check(world)
    world.log(JSON.stringify(ledger.live()))
    return { fingerprint: world.fingerprint(), edits: world.edits.length, writes: ledger.writes }
  } finally {
    for (const device of devices) device.kill?.()
    await clock.finish('the end', Promise.all(devices.map((device) => device.local?.destroy())))
    process.off('unhandledRejection', unhandled)
  }
}
