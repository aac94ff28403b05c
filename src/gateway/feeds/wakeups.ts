import type { Relay } from '../backends/backend.js'

/** A document entered, left or changed in a channel. */
export function channelTopic(database: string, channel: string): string {
  return `channel:${database}:${channel}`
}

/** A grant to `user:<name>` or `role:<role>` began or ended. */
export function holderTopic(database: string, holder: string): string {
  return `holder:${database}:${holder}`
}

/** A database's security document changed, or the database is gone. */
export function accessTopic(database: string): string {
  return `access:${database}`
}

/** An account's roles, password or sessions changed. */
export function accountTopic(name: string): string {
  return `account:${name}`
}

/** The gateway is closing. */
export const CLOSING = 'closing'

/** Tells open feeds of news. A topic reaches only its own listeners, however many feeds are open. */
export class Wakeups {
  readonly #listeners = new Map<string, Set<() => void>>()
  readonly #relay: Relay | undefined
  #closed = false

  constructor(relay?: Relay) {
    this.#relay = relay
    relay?.listen((topic) => this.wakeHere(topic))
  }

  get closed(): boolean {
    return this.#closed
  }

  /** The feeds that follow changes. */
  get feeds(): number {
    return this.#listeners.get(CLOSING)?.size ?? 0
  }

  add(topic: string, listener: () => void): void {
    this.#listeners.set(topic, (this.#listeners.get(topic) ?? new Set<() => void>()).add(listener))
  }

  remove(topic: string, listener: () => void): void {
    const listeners = this.#listeners.get(topic)
    if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(topic)
  }

  /** Wakes the feeds of every gateway on the backend. */
  wake(topic: string): void {
    this.wakeHere(topic)
    this.#relay?.send(topic)
  }

  /** For news that the other gateways learn by themselves. */
  wakeHere(topic: string): void {
    for (const listener of this.#listeners.get(topic) ?? []) listener()
  }

  close(): void {
    this.#closed = true
    this.wakeHere(CLOSING)
  }
}
