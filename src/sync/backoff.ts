import { HttpError } from '../couch/http-error.js'
import type { PouchlineError } from '../model/errors.js'
import type { Runtime } from '../model/runtime.js'

/** The channel's times, in milliseconds. */
export interface Timing {
  /** How often the server proves that an idle feed is alive. */
  readonly heartbeat: number
  /** The silence after which a request is given up. */
  readonly timeout: number
  /** The first wait after a failure. It doubles up to `retryMax`. */
  readonly retryMin: number
  readonly retryMax: number
}

export const DEFAULT_TIMING: Timing = {
  heartbeat: 10_000,
  timeout: 30_000,
  retryMin: 250,
  retryMax: 30_000,
}

/** A `Retry-After` date is read by the device's clock, which may be years behind. */
const LONGEST_WAIT_MS = 3_600_000

/** How long to wait before the next attempt. */
export interface Wait {
  readonly ms: number
  /** The server asked for it, so nothing cuts it short. */
  readonly binding: boolean
}

/** The wait after `failures` failures in a row. Jitter keeps devices from returning together. */
export function backoff(failures: number, error: unknown, timing: Timing, runtime: Runtime): Wait {
  const ceiling = Math.min(timing.retryMax, timing.retryMin * 2 ** (failures - 1))
  const ms = ceiling * (0.5 + runtime.random() / 2)
  const asked = error instanceof HttpError ? error.retryAfter : undefined
  if (asked === undefined) return { ms, binding: false }
  return { ms: Math.max(ms, Math.min(asked, LONGEST_WAIT_MS)), binding: true }
}

/** True for a failure that says nothing about what the request held. */
export function concernsAllRequests(error: PouchlineError): boolean {
  const asked = error instanceof HttpError && error.retryAfter !== undefined
  return asked || error.code === 'unauthorized' || error.code === 'rate_limited'
}
