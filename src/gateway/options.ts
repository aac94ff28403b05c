import type { CollectionDefinitions } from '../collections/definition.js'
import { DEFAULT_FUNCTION_LIMITS, type FunctionLimits } from '../design/sandbox/job.js'
import { DEFAULT_LIMITS, type DocumentLimits } from '../model/document.js'
import type { Rules } from '../rules/rules.js'
import type { AuthConfig } from './accounts/options.js'
import type { LogConfig } from './log.js'

/** One database that the gateway serves. */
export interface DatabaseConfig {
  /** Without rules, every member reads and writes everything. */
  readonly rules?: Rules<unknown>
  /** The app's definitions. A document that does not fit its schema is refused, also from an admin. */
  readonly collections?: CollectionDefinitions
  /** Admits users who are not signed in. */
  readonly anonymous?: 'read' | 'write'
  /** Lets the pages of shows, lists and update handlers run scripts as the signed-in user. */
  readonly trustPages?: boolean
}

/** The web pages that may call the gateway. */
export interface CorsConfig {
  /** Origins such as `https://app.example`. `*` admits any, but without cookies. */
  readonly origins?: readonly string[]
  /** Admits `localhost`, `127.0.0.1` and `[::1]` on any port. On by default. */
  readonly loopback?: boolean
}

/** The bounds on what a gateway accepts and keeps. */
export interface GatewayLimits extends DocumentLimits, FunctionLimits {
  readonly requestBytes: number
  /** Failed sign-ins a minute, for one name from one address. */
  readonly failedSignIns: number
  /** Sign-ups an hour from one address. Until it is set, loopback is not counted. */
  readonly signUps: number
  /** Former revisions of each document whose bodies are kept, as bases for merges. */
  readonly keptRevisions: number
  /** A page of a pull ends with the document that takes it past this size. */
  readonly pageBytes: number
  /** Days after which an unused cursor is forgotten, and its device compares everything again. */
  readonly cursorDays: number
}

export const DEFAULT_GATEWAY_LIMITS: GatewayLimits = {
  ...DEFAULT_LIMITS,
  ...DEFAULT_FUNCTION_LIMITS,
  requestBytes: 128_000_000,
  failedSignIns: 10,
  signUps: 100,
  keptRevisions: 50,
  pageBytes: 2_000_000,
  cursorDays: 90,
}

/** What a gateway serves, wherever it stores it. */
export interface GatewayConfig extends LogConfig {
  readonly databases?: Readonly<Record<string, DatabaseConfig>>
  readonly auth?: AuthConfig
  readonly cors?: CorsConfig
  readonly limits?: Partial<GatewayLimits>
  /** The clock, in milliseconds. */
  readonly now?: () => number
  /** The source of tokens, salts and ids. Replace it only in a simulation. */
  readonly randomBytes?: (length: number) => Uint8Array
}

/** Names that start with `pouchline$` are those of the gateway's own databases in CouchDB. */
export function isDatabaseName(name: string): boolean {
  return /^(?!pouchline\$)[a-z][a-z0-9_$()+/-]{0,237}$/.test(name)
}
