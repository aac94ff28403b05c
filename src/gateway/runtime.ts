import { inThread } from '../design/sandbox/in-thread.js'
import type { Runner } from '../design/sandbox/job.js'
import type { Backend } from './backends/backend.js'
import { toHex } from './bytes.js'
import { Wakeups } from './feeds/wakeups.js'
import { createLog, createReport, type Log } from './log.js'
import { Metrics } from './metrics.js'
import { DEFAULT_GATEWAY_LIMITS, type GatewayConfig, type GatewayLimits } from './options.js'

/** What every part of one gateway shares. */
export interface Runtime {
  readonly config: GatewayConfig
  readonly backend: Backend
  readonly limits: GatewayLimits
  readonly wakeups: Wakeups
  readonly metrics: Metrics
  readonly log: Log
  readonly runner: Runner
  now(): number
  /** Random bytes in hexadecimal. */
  randomId(bytes?: number): string
  report(error: unknown): void
}

export function createRuntime(
  config: GatewayConfig,
  backend: Backend,
  runner = inThread(),
): Runtime {
  const randomBytes =
    config.randomBytes ??
    ((length: number): Uint8Array => crypto.getRandomValues(new Uint8Array(length)))
  const limits = Object.entries(config.limits ?? {}).filter(([, value]) => value !== undefined)
  const [metrics, report] = [new Metrics(), createReport(config)]
  return {
    config,
    metrics,
    log: createLog(config),
    backend,
    runner,
    limits: { ...DEFAULT_GATEWAY_LIMITS, ...Object.fromEntries(limits) },
    wakeups: new Wakeups(backend.relay),
    now: config.now ?? ((): number => Date.now()),
    randomId: (bytes = 16) => toHex(randomBytes(bytes)),
    report(error) {
      metrics.failures++
      report(error)
    },
  }
}
