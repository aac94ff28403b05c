import type { Runtime } from '../model/runtime.js'

const PING_MS = 1000
/** Counted, not timed: a hidden tab's timers are slowed, while its messages are not. */
const MISSED_PINGS = 3

/** What a tab does about leadership. */
export interface Candidate {
  /** Does the leader's work until the signal aborts. */
  lead(signal: AbortSignal): void
  /** Asks the leader for a sign of life, which the caller passes to `heard`. */
  ping(): void
}

/** Chooses one tab with Web Locks. A frozen leader keeps its lock, so a silent one is robbed of it. */
export class Election {
  readonly #name: string
  readonly #candidate: Candidate
  readonly #runtime: Runtime
  /** Ends the present request for the lock, or the present term. */
  #term = new AbortController()
  #missed = 0
  #cancelPing: () => void = () => undefined

  constructor(name: string, candidate: Candidate, runtime: Runtime) {
    this.#name = name
    this.#candidate = candidate
    this.#runtime = runtime
    this.#stand(false)
  }

  heard(): void {
    this.#missed = 0
  }

  stop(): void {
    this.#cancelPing()
    this.#term.abort()
  }

  #stand(steal: boolean): void {
    this.stop()
    const { signal } = (this.#term = new AbortController())
    this.#missed = 0
    this.#watch()
    const serve = (): Promise<void> =>
      new Promise((resolve) => {
        if (signal.aborted) return resolve()
        signal.addEventListener('abort', () => resolve())
        this.#cancelPing()
        this.#candidate.lead(signal)
      })
    navigator.locks
      .request(this.#name, steal ? { steal } : { signal }, serve)
      .catch((error: Error) => {
        if (signal.aborted) return
        // Robbed of the lock, the tab queues again. Denied locks altogether, it leads by itself.
        if (error.name === 'AbortError') this.#stand(false)
        else void serve()
      })
  }

  #watch(): void {
    this.#cancelPing = this.#runtime.delay(PING_MS, () => {
      if (this.#missed++ >= MISSED_PINGS) return this.#stand(true)
      this.#candidate.ping()
      this.#watch()
    })
  }
}
