import { CLOSING, type Wakeups } from './wakeups.js'

/** Timers overflow past this, and would fire at once. */
const LONGEST_TIMER = 2 ** 31 - 1

/** One feed's subscription. News that arrives while it is not waiting is remembered. */
export class Watch {
  readonly #wakeups: Wakeups
  #topics = new Set<string>()
  #news = false
  #closed = false
  #resume: (() => void) | undefined

  readonly #listener = (): void => {
    this.#news = true
    this.#resume?.()
  }

  constructor(wakeups: Wakeups) {
    this.#wakeups = wakeups
  }

  get closed(): boolean {
    return this.#closed || this.#wakeups.closed
  }

  /** A new topic counts as news, since nobody listened to it while the last page was read. */
  follow(topics: readonly string[]): void {
    const next = new Set(this.closed ? [] : [CLOSING, ...topics])
    for (const topic of this.#topics)
      if (!next.has(topic)) this.#wakeups.remove(topic, this.#listener)
    for (const topic of next) {
      if (this.#topics.has(topic)) continue
      this.#wakeups.add(topic, this.#listener)
      this.#news = true
    }
    this.#topics = next
  }

  clear(): void {
    this.#news = false
  }

  /** Resolves with whether there is news. */
  async wait(ms: number): Promise<boolean> {
    if (this.#news || this.closed) return this.#news
    let timer: ReturnType<typeof setTimeout> | undefined
    await new Promise<void>((resolve) => {
      this.#resume = resolve
      timer = setTimeout(resolve, Math.max(0, Math.min(ms, LONGEST_TIMER)))
    })
    clearTimeout(timer)
    return this.#news
  }

  close(): void {
    this.#closed = true
    this.follow([])
    this.#resume?.()
  }
}
