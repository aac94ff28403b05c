import { sweepDrafts } from '../conflicts/sweep.js'
import { deferred, type Deferred } from '../model/deferred.js'
import { PouchlineError, type ErrorCode } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import { randomHex } from '../model/runtime.js'
import { Channel, type Settings } from './channel.js'
import { Election } from './leader.js'
import type { Local } from './link.js'
import type { Remote } from './remote.js'
import type { LinkStatus } from './status.js'

/** Settings with the time of their last change. Among tabs, the latest hold. */
export interface DatedSettings extends Settings {
  readonly at: number
}

type PlainStatus = Omit<LinkStatus, 'error'> & { error?: { code: ErrorCode; message: string } }

interface Message {
  readonly settings?: DatedSettings
  /** From the leader. */
  readonly status?: PlainStatus
  readonly settled?: string
  /** To the leader, which answers each message with its status. */
  readonly settle?: readonly string[]
  readonly wake?: true
}

/** Hears what the tabs of one user share. */
export interface TabListener {
  status(status: LinkStatus): void
  settings(settings: DatedSettings): void
}

/** The tabs that have one user's replica open. One of them runs the channel, for all. */
export class TabGroup {
  readonly #local: Local
  readonly #remote: Remote
  readonly #listener: TabListener
  readonly #port: BroadcastChannel | undefined
  readonly #election: Election | undefined
  readonly #stop = new AbortController()
  /** This tab's calls of `settle`, and the ones that it serves as leader. */
  readonly #asked = new Map<string, Deferred<void>>()
  readonly #serving = new Set<string>()
  #settings: DatedSettings
  #channel: Channel | undefined
  #running: Promise<void> | undefined
  #status: PlainStatus | undefined

  constructor(local: Local, remote: Remote, settings: DatedSettings, listener: TabListener) {
    this.#local = local
    this.#remote = remote
    this.#settings = settings
    this.#listener = listener
    const { replica, policy } = local
    // Without Web Locks each tab syncs by itself, which costs connections but is safe.
    if (!replica.shared || typeof indexedDB === 'undefined' || !globalThis.navigator?.locks) {
      this.#lead(this.#stop.signal)
      return
    }
    const name = `pouchline-sync:${replica.key}`
    this.#port = new BroadcastChannel(name)
    this.#port.onmessage = ({ data }: MessageEvent<Message>): void => this.#hear(data)
    const candidate = { lead: (signal: AbortSignal) => this.#lead(signal), ping: () => this.#ask() }
    this.#election = new Election(name, candidate, policy.runtime)
    this.#ask()
  }

  /** Starts the channel again, in whichever tab it runs. */
  configure(settings: DatedSettings): void {
    this.#settings = settings
    this.#channel?.restart(settings)
    this.#port?.postMessage({ settings } satisfies Message)
  }

  wake(): void {
    if (this.#channel) this.#channel.wake()
    else this.#port?.postMessage({ wake: true } satisfies Message)
  }

  /** Resolves when the leader has settled, and this tab has heard what that stored. */
  async settle(): Promise<void> {
    const id = randomHex(this.#local.policy.runtime)
    const request = deferred()
    this.#asked.set(id, request)
    if (this.#channel) this.#serve(id)
    else this.#ask()
    await request.promise
    await this.#local.replica.refresh()
  }

  async stop(): Promise<void> {
    this.#stop.abort()
    this.#election?.stop()
    this.#port?.close()
    await this.#running
  }

  #lead(signal: AbortSignal): void {
    const report = (status: LinkStatus): void => {
      if (signal.aborted) return
      const { error } = status
      const plain = { ...status, error: error && { code: error.code, message: error.message } }
      if (equalJson(plain, this.#status)) return
      this.#status = plain
      this.#port?.postMessage({ status: plain, settings: this.#settings } satisfies Message)
      this.#listener.status(status)
    }
    const channel = (this.#channel = new Channel(this.#local, this.#remote, this.#settings, report))
    const stopSweep = sweepDrafts(this.#local.replica, this.#local.rebaser)
    signal.addEventListener('abort', () => {
      stopSweep()
      this.#channel = this.#status = undefined
      this.#serving.clear()
    })
    this.#running = channel.run(signal)
    for (const id of this.#asked.keys()) this.#serve(id)
  }

  /** Every ping repeats the open requests, so that a new leader learns of them. */
  #ask(): void {
    const message: Message = { settings: this.#settings, settle: [...this.#asked.keys()] }
    this.#port?.postMessage(message)
  }

  #serve(id: string): void {
    if (this.#serving.has(id)) return
    this.#serving.add(id)
    void this.#channel?.settle().then(() => {
      this.#serving.delete(id)
      if (this.#asked.has(id)) this.#hear({ settled: id })
      else if (this.#channel) this.#port?.postMessage({ settled: id } satisfies Message)
    })
  }

  #hear({ settings, status, settled, settle, wake }: Message): void {
    if (settings && settings.at > this.#settings.at) {
      this.#settings = settings
      this.#listener.settings(settings)
      this.#channel?.restart(settings)
    }
    if (settled) {
      this.#asked.get(settled)?.resolve()
      this.#asked.delete(settled)
    }
    if (status && !this.#channel) {
      this.#election?.heard()
      const error = status.error && new PouchlineError(status.error.code, status.error.message)
      this.#listener.status({ ...status, error })
    }
    if (wake) this.#channel?.wake()
    if (settle && this.#channel) {
      for (const id of settle) this.#serve(id)
      this.#port?.postMessage({ status: this.#status, settings: this.#settings } satisfies Message)
    }
  }
}
