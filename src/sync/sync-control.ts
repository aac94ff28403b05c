import { abortable } from '../couch/http.js'
import { PouchlineError } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import { checkKeys } from '../model/options.js'
import type { SyncFilter } from '../model/pull-protocol.js'
import type { Runtime } from '../model/runtime.js'
import { closedError, stateStore, type Store } from '../stores/store.js'
import { Bell, race } from './bell.js'
import type { Settings } from './channel.js'
import { readCheckpoint } from './checkpoint.js'
import { FILTER_KEYS, readFilter } from './filter.js'
import type { Local } from './link.js'
import type { Remote } from './remote.js'
import type { LinkStatus, SyncStatus } from './status.js'
import { TabGroup, type DatedSettings } from './tab-group.js'

/** `db.sync`: the channel to the server. All tabs share it. */
export interface Sync {
  readonly status: Store<SyncStatus>
  /** Stops all traffic. Edits are still saved on the device. */
  pause(): void
  /** Ends a pause, or a back-off, at once. */
  resume(): void
  /** Replaces the filter: fetches what now matches, and evicts what no longer does. */
  setFilter(filter?: SyncFilter): void
  /**
   * Resolves when every edit is accepted, rejected or waiting in `db.conflicts`, and the device
   * holds what the server has. It waits while offline, and rejects when paused or unauthorized.
   */
  settled(options?: { readonly signal?: AbortSignal }): Promise<void>
}

const WAKING_EVENTS = ['online', 'offline', 'visibilitychange', 'resume']

export function noRemoteError(): PouchlineError {
  return new PouchlineError('no_remote', 'This database has no server. Give it a `remote`.')
}

/** The app's handle on the channel. It outlasts each user's own tab group. */
export class SyncControl {
  readonly #state
  readonly #remote: Remote | undefined
  readonly #runtime: Runtime
  readonly #bell: Bell
  readonly #saved: () => Promise<void>
  readonly #listening = new AbortController()
  #settings: DatedSettings
  #group: TabGroup | undefined
  #ended: PouchlineError | undefined
  #loaded = false

  constructor(remote: Remote | undefined, runtime: Runtime, saved: () => Promise<void>) {
    this.#remote = remote
    this.#runtime = runtime
    this.#saved = saved
    this.#bell = new Bell(runtime)
    this.#settings = { paused: false, filter: remote?.filter ?? {}, at: 0 }
    this.#state = stateStore<SyncStatus>(this.#blank(), () => this.#loaded)
    const { signal } = this.#listening
    const wake = (): unknown => globalThis.document?.hidden || this.#group?.wake()
    const target = remote && (globalThis as Partial<EventTarget>)
    for (const event of WAKING_EVENTS) {
      const listener = event === 'visibilitychange' ? wake : (): void => this.#group?.wake()
      target?.addEventListener?.(event, listener, { signal, capture: true })
    }
  }

  get api(): Sync {
    return {
      status: this.#state.store,
      pause: () => this.#change({ paused: true }),
      resume: () => {
        // After a refusal it starts afresh, so that `settled` waits for the new attempt.
        const { state } = this.#state.store.value
        if (this.#settings.paused || state === 'unauthorized') this.#change({ paused: false })
        else this.#group?.wake()
      },
      setFilter: (filter = {}) => {
        checkKeys(filter, FILTER_KEYS, 'filter')
        const next = readFilter(filter)
        if (!equalJson(next, this.#settings.filter)) this.#change({ filter: next })
      },
      settled: (options) => this.#settled(options?.signal ?? new AbortController().signal),
    }
  }

  /** Starts to sync one user's replica. */
  attach(local: Local, pending: number): void {
    this.#loaded = true
    this.#ended = undefined
    this.#state.set({ ...this.#blank(), pending, lastSyncedAt: readCheckpoint(local.replica)?.at })
    this.#group =
      this.#remote &&
      new TabGroup(local, this.#remote, this.#settings, {
        status: (status) => this.#set(status),
        settings: (settings) => (this.#settings = settings),
      })
    this.#bell.ring()
  }

  async detach(): Promise<void> {
    const group = this.#group
    this.#group = undefined
    const stopping = group?.stop()
    if (!this.#ended) {
      this.#loaded = false
      this.#set(this.#blank())
    }
    await stopping
  }

  setPending(pending: number): void {
    if (pending !== this.#state.store.value.pending) this.#set({ pending })
  }

  /** Connects anew, with the newest credentials. */
  restart(): void {
    this.#change({})
  }

  /** The storage has failed for good. */
  fail(error: PouchlineError): void {
    this.#ended = error
    this.#loaded = true
    this.#set({ state: 'error', error, progress: undefined })
  }

  close(): void {
    this.#ended = closedError()
    this.#listening.abort()
    this.#set({ state: 'offline', progress: undefined })
    this.#state.close()
  }

  #blank(): SyncStatus {
    const state = !this.#remote ? 'offline' : this.#settings.paused ? 'paused' : 'connecting'
    return { state, pending: 0, progress: undefined, lastSyncedAt: undefined, error: undefined }
  }

  #change(change: Partial<Settings>): void {
    if (this.#ended) return
    const at = Math.max(this.#runtime.now(), this.#settings.at + 1)
    this.#settings = { ...this.#settings, ...change, at }
    this.#group?.configure(this.#settings)
    this.#set({ state: this.#blank().state, progress: undefined, error: undefined })
  }

  #set(change: Partial<LinkStatus | SyncStatus>): void {
    const last = this.#state.store.value
    const next = { ...last, ...change }
    if (this.#remote && this.#settings.paused && !this.#ended) next.state = 'paused'
    const plain = ({ error, ...rest }: SyncStatus): unknown => [rest, error?.message]
    if (!equalJson(plain(last), plain(next))) this.#state.set(Object.freeze(next))
    this.#bell.ring()
  }

  async #settled(signal: AbortSignal): Promise<void> {
    const obstacle = (): PouchlineError | undefined => {
      const { state, error } = this.#state.store.value
      if (this.#ended || !this.#remote) return this.#ended ?? noRemoteError()
      if (state === 'paused')
        return new PouchlineError('paused', 'Sync is paused. Call db.sync.resume().')
      return state === 'unauthorized' ? error : undefined
    }
    for (let done = false; !done;) {
      await this.#bell.until(() => obstacle() ?? this.#group, signal)
      const [group, error] = [this.#group, obstacle()]
      if (error) throw error
      const settle = async (): Promise<void> => {
        await this.#saved()
        if (group !== this.#group) return
        await group?.settle()
        done = true
      }
      await race(
        signal,
        (inner) => abortable(settle(), inner),
        (inner) => this.#bell.until(() => obstacle() ?? group !== this.#group, inner),
      )
    }
  }
}
