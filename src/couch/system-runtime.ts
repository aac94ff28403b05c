import type { Runtime } from '../model/runtime.js'

const pool = new Uint32Array(1024)
let used = pool.length

/** The platform's own clock, timers and randomness. */
export const systemRuntime: Runtime = {
  now: () => Date.now(),
  random() {
    if (used === pool.length) {
      crypto.getRandomValues(pool)
      used = 0
    }
    return (pool[used++] ?? 0) / 2 ** 32
  },
  delay(ms, task) {
    const timer = setTimeout(task, ms)
    return () => clearTimeout(timer)
  },
}
