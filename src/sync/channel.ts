import { HttpError } from '../couch/http-error.js'
import { deferred, type Deferred } from '../model/deferred.js'
import { asPouchlineError, type PouchlineError } from '../model/errors.js'
import type { SyncFilter } from '../model/pull-protocol.js'
import { Backlog } from './backlog.js'
import { backoff, type Wait } from './backoff.js'
import { Bell, race } from './bell.js'
import { evictAll, readCheckpoint } from './checkpoint.js'
import { Connection } from './connection.js'
import { noLessons } from './lessons.js'
import type { Local } from './link.js'
import type { Remote } from './remote.js'
import { stateAfter, type LinkStatus, type SyncState } from './status.js'

/** What the app can change while the channel runs. */
export interface Settings {
  readonly paused: boolean
  readonly filter: SyncFilter
}

/** Wrong credentials are tried slowly enough not to trip the gateway's limit on failed sign-ins. */
const SIGN_IN_RETRY_MS = 10_000

/** CouchDB locks an account after five wrong passwords in five minutes, for the right one too. */
const PASSWORD_RETRY: Wait = { ms: 120_000, binding: true }

/** The gateway's words. A firewall's 403 can look the same in all else, and must evict nothing. */
const NOT_A_MEMBER = 'You are not allowed to access this db.'

/** Keeps one user's replica in step with the server, through any number of connections. */
export class Channel {
  readonly #local: Local
  readonly #remote: Remote
  readonly #report: (status: LinkStatus) => void
  readonly #bell: Bell
  readonly #backlog: Backlog
  readonly #lessons = noLessons()
  readonly #settling = new Set<Deferred<void>>()
  #settings: Settings
  #connection: Connection | undefined
  #idle: { state: SyncState; error?: PouchlineError } = { state: 'connecting' }
  #lastSyncedAt: number | undefined
  #restarts = 0
  #wakes = 0
  #failures = 0

  constructor(
    local: Local,
    remote: Remote,
    settings: Settings,
    report: (status: LinkStatus) => void,
  ) {
    this.#local = local
    this.#remote = remote
    this.#settings = settings
    this.#report = report
    this.#bell = new Bell(local.policy.runtime)
    this.#backlog = new Backlog(local.replica, local.policy.runtime)
    this.#lastSyncedAt = readCheckpoint(local.replica)?.at
  }

  /** Ends the connection, and starts again with these settings and the newest credentials. */
  restart(settings: Settings): void {
    this.#settings = settings
    this.#restarts++
    this.#bell.ring()
  }

  /** Cuts a back-off short, and tests a connection that may have died unnoticed. */
  wake(): void {
    this.#wakes++
    this.#bell.ring()
  }

  /** Resolves when the device and the server agree. It outlasts any number of connections. */
  settle(): Promise<void> {
    const request = deferred()
    this.#settling.add(request)
    if (this.#connection) this.#bell.ring()
    else this.wake()
    return request.promise
  }

  /** Runs until the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const unfollow = this.#backlog.follow(() => this.#bell.ring())
    while (!signal.aborted) {
      const restarts = this.#restarts
      const { paused } = this.#settings
      this.#idle = { state: paused ? 'paused' : 'connecting' }
      this.#failures = 0
      await race(
        signal,
        (inner) =>
          this.#bell.until(() => (this.#announce(restarts), this.#restarts > restarts), inner),
        ...(paused ? [] : [(inner: AbortSignal) => this.#keepConnected(inner)]),
      ).catch((error: unknown) => signal.aborted || Promise.reject(error as Error))
    }
    unfollow()
  }

  async #keepConnected(signal: AbortSignal): Promise<never> {
    const { runtime } = this.#local.policy
    for (let renewed = false; ;) {
      const woken = this.#wakes
      const error = await this.#connect(signal)
      if (this.#failures++ === 0) renewed = false
      if (error.code === 'unauthorized' && this.#remote.account.renew() && !renewed) {
        renewed = true
        continue
      }
      this.#idle = { state: stateAfter(error), error }
      this.#bell.ring()
      const refused = error.code === 'unauthorized'
      const { ms, binding } =
        refused && this.#remote.account.sendsPassword
          ? PASSWORD_RETRY
          : backoff(this.#failures, error, this.#remote.timing, runtime)
      const wait = refused ? Math.max(ms, SIGN_IN_RETRY_MS) : ms
      await this.#bell.until(() => !binding && this.#wakes > woken, signal, wait)
    }
  }

  /** Runs one connection, and gives the failure that ended it. */
  async #connect(signal: AbortSignal): Promise<PouchlineError> {
    const { timing, eagerAttachments } = this.#remote
    let isGateway = false
    try {
      const transport = await this.#remote.connect(this.#local, this.#settings.filter, signal)
      isGateway = transport.isGateway
      const shared = { timing, backlog: this.#backlog, bell: this.#bell, wakes: () => this.#wakes }
      const link = { ...this.#local, ...shared, transport, lessons: this.#lessons }
      const connection = (this.#connection = new Connection(link, eagerAttachments))
      await connection.run(signal, (inner) => this.#serveSettling(connection, inner))
      throw new Error('the connection ended')
    } catch (thrown) {
      if (this.#connection?.advanced) this.#failures = 0
      this.#connection = undefined
      signal.throwIfAborted()
      if (isGateway && thrown instanceof HttpError && thrown.reason === NOT_A_MEMBER) {
        await evictAll(this.#local).catch(() => undefined)
      }
      return asPouchlineError(thrown, 'server_error', 'Sync failed')
    }
  }

  async #serveSettling(connection: Connection, signal: AbortSignal): Promise<never> {
    for (;;) {
      await this.#bell.until(() => this.#settling.size > 0, signal)
      const requests = [...this.#settling]
      await connection.settle(signal)
      for (const request of requests) {
        this.#settling.delete(request)
        request.resolve()
      }
    }
  }

  #announce(restarts: number): void {
    if (this.#restarts > restarts) return
    const connection = this.#connection?.established ? this.#connection : undefined
    const { state, progress, error } = {
      progress: undefined,
      ...(connection?.status ?? this.#idle),
    }
    if (state === 'live') {
      this.#failures = 0
      this.#lastSyncedAt = this.#local.policy.runtime.now()
    }
    this.#report({ state, progress, error, lastSyncedAt: this.#lastSyncedAt })
  }
}
