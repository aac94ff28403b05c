import type { Runtime } from '../model/runtime.js'

/** Timers stand still while a device sleeps, so long waits look at the clock this often. */
const TICK_MS = 1000

/** Calls `expire` once the clock passes `deadline()`, which may move. Returns a way to cancel. */
export function watchDeadline(
  runtime: Runtime,
  deadline: () => number,
  expire: () => void,
): () => void {
  let cancel: () => void
  let last = runtime.now()
  /** How far the clock was set back meanwhile. */
  let setBack = 0
  const left = (): number => {
    const now = runtime.now()
    setBack += Math.max(0, last - now)
    last = now
    return deadline() - now - setBack
  }
  const wait = (ms: number): void => {
    cancel = runtime.delay(Math.max(0, Math.min(ms, TICK_MS)), () => {
      const remaining = left()
      if (remaining > 0) wait(remaining)
      else expire()
    })
  }
  wait(left())
  return () => cancel()
}
