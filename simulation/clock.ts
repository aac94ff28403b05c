import { createHash } from 'node:crypto'

const nextTurn = globalThis.setImmediate
const START = Date.UTC(2030, 0, 1)

interface Timer {
  at: number
  task: (() => void) | undefined
}

/** A small generator whose numbers depend on the seed alone. */
export function seeded(seed: number) {
  let state = seed >>> 0
  const random = () => {
    state = (state + 0x9e3779b9) >>> 0
    let bits = Math.imul(state ^ (state >>> 16), 0x21f0aaad)
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97)
    return ((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32
  }
  const int = (below: number) => Math.floor(random() * below)
  return {
    random,
    int,
    chance: (odds: number) => random() < odds,
    pick: <T>(items: readonly T[]): T => items[int(items.length)],
    fork: () => seeded(int(2 ** 32)),
  }
}

export type Chance = ReturnType<typeof seeded>

let timers: Timer[] = []
let now = START
let hashing = 0

/** Simulated time. One timer fires at a time, and all that it causes runs before the next. */
export const clock = {
  now: () => now,
  elapsed: () => now - START,

  delay(ms: number, task: () => void) {
    const timer = { at: now + Math.max(0, Math.ceil(ms) || 0), task }
    let index = timers.length
    while (index > 0 && timers[index - 1].at > timer.at) index--
    timers.splice(index, 0, timer)
    return () => void (timer.task = undefined)
  },

  sleep: (ms: number) => new Promise<void>((resolve) => clock.delay(ms, resolve)),

  /** Runs for `ms`, or until `done`. */
  async run(ms: number, done = () => false) {
    const end = now + ms
    for (;;) {
      do await new Promise((resolve) => nextTurn(resolve))
      while (hashing > 0)
      while (timers.length && !timers[0].task) timers.shift()
      if (done()) return
      if (!timers.length || timers[0].at > end) return void (now = end)
      const { at, task } = timers.shift()
      now = at
      task()
    }
  },

  /** Runs until the work is over. It fails if that takes ten simulated minutes. */
  async finish<T>(what: string, work: Promise<T>): Promise<T> {
    let over = false
    work.then(
      () => (over = true),
      () => (over = true),
    )
    await clock.run(600_000, () => over)
    if (!over) throw new Error(`${what} never ended`)
    return work
  },

  reset() {
    timers = []
    now = START
  },
}

/**
 * The gateway and stock PouchDB use the platform's timers, and WebCrypto answers from other
 * threads in any order. A run replays exactly only with all of those on the simulated clock.
 */
export function takeOverTime(): void {
  const schedule = (task, ms, ...args) => {
    const handle = { cancel: clock.delay(ms, () => task(...args)), unref: () => handle }
    return handle
  }
  const cancel = (handle) => handle?.cancel?.()
  Object.assign(globalThis, {
    setTimeout: schedule,
    clearTimeout: cancel,
    setImmediate: (task, ...args) => void process.nextTick(task, ...args),
  })
  Date.now = clock.now
  performance.now = clock.elapsed

  const { subtle } = crypto
  subtle.digest = async (algorithm: string, data: Uint8Array) =>
    new Uint8Array(createHash(algorithm.replace('-', '')).update(data).digest()).buffer
  for (const name of ['importKey', 'deriveBits', 'sign', 'verify']) {
    const real = subtle[name].bind(subtle)
    subtle[name] = async (...args) => {
      const turn = clock.sleep(0)
      hashing++
      const [outcome] = await Promise.allSettled([real(...args)])
      hashing--
      await turn
      if (outcome.status === 'rejected') throw outcome.reason
      return outcome.value
    }
  }
}
