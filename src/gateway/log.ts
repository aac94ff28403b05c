import { PouchlineError, messageOf } from '../model/errors.js'

/** From the most talkative. `debug` adds an entry for each request. */
export const LOG_LEVELS = ['debug', 'info', 'error', 'silent'] as const
export type LogLevel = (typeof LOG_LEVELS)[number]

/** One event in the life of a gateway. It holds no password, token, query or document body. */
export interface LogEntry {
  /** ISO 8601. */
  readonly time: string
  readonly level: Exclude<LogLevel, 'silent'>
  readonly event: string
  readonly [detail: string]: unknown
}

export type Log = (level: LogEntry['level'], event: string, details?: object) => void

/** Where a gateway says what happens. */
export interface LogConfig {
  /** Hears of each failure that is answered with a 5xx. Without this or `onLog`, it is printed. */
  readonly onError?: (error: unknown) => void
  /** Receives the gateway's log. */
  readonly onLog?: (entry: LogEntry) => void
  /** The default is `info`. `debug` adds an entry for each request. */
  readonly logLevel?: LogLevel
}

export function createLog({ onLog, logLevel = 'info' }: LogConfig): Log {
  return (level, event, details) => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(logLevel)) return
    onLog?.({ time: new Date().toISOString(), level, event, ...details })
  }
}

/** An error of ours names its cause. Any other needs its stack. */
function detailsOf(error: unknown): object {
  if (error instanceof PouchlineError) return { code: error.code, message: error.message }
  return { message: messageOf(error), stack: error instanceof Error ? error.stack : undefined }
}

export function createReport(config: LogConfig): (error: unknown) => void {
  const log = createLog(config)
  const onError = config.onError ?? (config.onLog ? undefined : console.error)
  return (error) => {
    log('error', 'failure', detailsOf(error))
    onError?.(error)
  }
}
