import { isObject, ownValue } from '../../model/json.js'

/** The bounds on stored functions. */
export interface FunctionLimits {
  /** How long one call may take. */
  readonly functionMilliseconds: number
  /** The memory of the engine that runs it. */
  readonly functionBytes: number
}

export const DEFAULT_FUNCTION_LIMITS: FunctionLimits = {
  functionMilliseconds: 5000,
  functionBytes: 64_000_000,
}

/** How a function is called. `compile` only loads it, and `emits` asks whether a map has rows. */
export type Kind =
  'validate' | 'filter' | 'map' | 'emits' | 'reduce' | 'show' | 'update' | 'list' | 'compile'

/** One function of a design document. It is all text, so that it crosses threads cheaply. */
export interface StoredFunction {
  /** Names it in messages. */
  readonly label: string
  readonly kind: Kind
  /** The JSON of its `this`, in which it also finds its modules. */
  readonly program: string
  /** Where its source is in `program`. */
  readonly path: readonly string[]
}

/** Calls of one function. */
export interface Job extends StoredFunction {
  /** Jobs of different owners never share global variables. */
  readonly owner: string
  readonly limits: FunctionLimits
  /** For each call, the JSON of its list of arguments. */
  readonly inputs: readonly string[]
  /** The JSON of each row that a list function reads. */
  readonly rows?: readonly string[] | undefined
}

/** Runs the first calls of a job, at least one, and gives the JSON of a `Reply` for each. */
export type Runner = (job: Job) => Promise<readonly string[]>

/** What the engine says of one call. */
export interface Reply {
  readonly value?: unknown
  readonly thrown?: unknown
  /** The name and message of an `Error` that was thrown. */
  readonly crash?: readonly [name: string, message: string]
  readonly exceeded?: 'time' | 'memory'
  readonly logs?: readonly string[]
}

/** Why a call gave no value, as CouchDB's protocol says it. */
export interface Failure {
  readonly status: number
  readonly error: string
  /** A function may throw any JSON as its reason. */
  readonly reason: unknown
  /** The call was stopped at a limit. */
  readonly exceeded?: true
}

const STATUSES = {
  bad_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  not_acceptable: 406,
  conflict: 409,
}

function named(error: string, reason: unknown): Failure {
  return { status: (ownValue(STATUSES, error) as number | undefined) ?? 500, error, reason }
}

function ofThrown(thrown: unknown): Failure {
  if (Array.isArray(thrown) && typeof thrown[1] === 'string') return named(thrown[1], thrown[2])
  if (!isObject(thrown)) return named('unknown_error', thrown)
  if ('forbidden' in thrown) return named('forbidden', thrown.forbidden)
  if ('unauthorized' in thrown) return named('unauthorized', thrown.unauthorized)
  if (typeof thrown.error === 'string') return named(thrown.error, thrown.reason)
  const values = Object.values(thrown)
  return named('unknown_error', values.length === 1 ? values[0] : thrown)
}

/** Why a call failed, if it did. */
export function failureOf(
  reply: Reply,
  label: string,
  limits: FunctionLimits,
): Failure | undefined {
  const { crash, exceeded } = reply
  if (crash) return { status: 500, error: crash[0], reason: `${label} threw ${crash.join(': ')}` }
  if (!exceeded) return 'thrown' in reply ? ofThrown(reply.thrown) : undefined
  const [error, what, option] =
    exceeded === 'time'
      ? ['timeout', `ran for ${limits.functionMilliseconds} ms`, 'functionMilliseconds']
      : ['out_of_memory', `needed more than ${limits.functionBytes} bytes`, 'functionBytes']
  const reason = `${label} ${what}, and was stopped. Fix it, or raise limits.${option}.`
  return { status: 500, error, reason, exceeded: true }
}

export function reasonText({ reason, error }: Failure): string {
  return typeof reason === 'string' ? reason : JSON.stringify(reason ?? error)
}
