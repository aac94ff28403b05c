import { watchDeadline } from '../couch/watchdog.js'
import type { Runtime } from '../model/runtime.js'

/** Lets loops wait for conditions on shared state. Whoever changes that state rings. */
export class Bell {
  readonly #waiting = new Set<() => void>()
  readonly #runtime: Runtime

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  ring(): void {
    for (const check of [...this.#waiting]) check()
  }

  /** Resolves once `condition` holds, or after `ms`. Rejects with the signal's reason. */
  until(condition: () => unknown, signal: AbortSignal, ms?: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const deadline = this.#runtime.now() + (ms ?? 0)
      const finish = (): void => {
        this.#waiting.delete(check)
        signal.removeEventListener('abort', finish)
        unwatch?.()
        if (signal.aborted) reject(signal.reason as Error)
        else resolve()
      }
      const check = (): unknown => (signal.aborted || condition()) && finish()
      const unwatch = ms === undefined ? ms : watchDeadline(this.#runtime, () => deadline, finish)
      this.#waiting.add(check)
      signal.addEventListener('abort', finish)
      check()
    })
  }
}

/** Runs loops together. The first to end or fail stops the others, and decides the outcome. */
export async function race(
  signal: AbortSignal,
  ...loops: ((signal: AbortSignal) => Promise<unknown>)[]
): Promise<void> {
  signal.throwIfAborted()
  const stop = new AbortController()
  const forward = (): void => stop.abort(signal.reason)
  signal.addEventListener('abort', forward)
  const running = loops.map((loop) => loop(stop.signal))
  try {
    await Promise.race(running)
  } finally {
    signal.removeEventListener('abort', forward)
    stop.abort()
    await Promise.allSettled(running)
  }
}
