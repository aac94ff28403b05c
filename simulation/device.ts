import { ASK, createDatabase, memoryStorage } from 'pouchline'
import { clock } from './clock.js'
import { FILTERS, merge, rules } from './model.js'

/** A new promise each time, since a shared one would keep every killed device in memory. */
const never = () => new Promise(() => {})

export const BY_LIST = { map: (doc, emit) => emit(doc.list, doc.count ?? 0), reduce: '_sum' }

const STRATEGIES = {
  threeWay: () => merge,
  custom: () => (conflict) => merge(conflict),
  async: (luck) => (conflict) => clock.sleep(luck.int(200)).then(() => merge(conflict)),
  asking: () => (conflict) => (conflict.id.startsWith('list') ? merge(conflict) : ASK),
}

/** A Pouchline app on a slow disk, which can be killed at any moment. */
export class Device {
  stock = false
  filter = FILTERS[0]
  /** Bodies that the user has seen, and may later save over a newer one. */
  seen = []
  db
  stores

  constructor(world, name, user) {
    const luck = world.chance.fork()
    Object.assign(this, { world, name, user, luck, disk: memoryStorage() })
    this.network = world.connect(name, user, luck.fork())
    this.strategy = luck.pick(['threeWay', 'threeWay', 'custom', 'async', 'asking'])
    this.knowsRules = luck.chance(0.7)
    this.signsIn = luck.chance(0.3)
    this.skew = luck.pick([0, 0, -3_600_000, 3_600_000])
    world.log(`${name} is ${user}'s: ${this.strategy}, rules ${this.knowsRules}, ${this.signsIn}`)
  }

  open() {
    const { world, luck } = this
    const life = (this.life = { over: false, stop: new AbortController() })
    const alive = (value) => (life.over ? never() : value)
    const pause = () => clock.sleep(luck.int(4)).then(alive)
    const openDisk = (name, wake) => {
      const disk = this.disk.openDisk(name, () => alive(wake) === wake && wake())
      const transact = async (mode, work) => {
        await pause()
        const result = await disk.transact(mode, work)
        await pause()
        return result
      }
      return { ...disk, transact }
    }
    const fetch = (url, init) => {
      if (life.over) return never()
      const signal = AbortSignal.any([init.signal, life.stop.signal])
      // Node 20 may collect a combined signal that only its listeners use.
      life[Symbol()] = signal
      return this.network.fetch(url, { ...init, signal })
    }
    const db = (this.db = createDatabase({
      name: 'app',
      storage: { openDisk },
      rules: this.knowsRules ? rules : undefined,
      conflicts: Object.assign(STRATEGIES[this.strategy](luck), { replay: merge }),
      remote: {
        url: world.server.url,
        auth: this.signsIn ? undefined : world.logins[this.user],
        fetch,
        ...this.filter.filter,
      },
      runtime: {
        now: () => clock.now() + this.skew,
        random: luck.random,
        delay: (ms, task) => clock.delay(ms, () => life.over || task()),
      },
    }))
    this.stores = {
      all: db.bulk(),
      rows: db.view(BY_LIST, { reduce: false }),
      sums: db.view(BY_LIST, { group: true }),
      open: db.find({ selector: { done: false }, sort: ['title'], limit: 3 }),
    }
    for (const store of Object.values(this.stores)) store.subscribe()
  }

  kill() {
    this.life.over = true
    this.life.stop.abort()
  }

  signIn() {
    return this.db.auth.signIn(this.world.logins[this.user])
  }

  get docs() {
    return this.stores.all.value.docs
  }
}
