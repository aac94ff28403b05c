import { asPouchlineError, messageOf, PouchlineError, type ErrorCode } from '../../model/errors.js'
import { checkKeys, readNumbers } from '../../model/options.js'
import type { Engine } from './engine.js'
import { loadEngine } from './in-thread.js'
import {
  DEFAULT_FUNCTION_LIMITS,
  failureOf,
  reasonText,
  type Failure,
  type FunctionLimits,
  type Reply,
  type StoredFunction,
} from './job.js'
import { pageOf, showFailure, thrownResponse, type PageResponse } from './pages.js'

const CODES: Readonly<Record<number, ErrorCode>> = {
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not_found',
}

/** A stored function threw, or met a limit. The fields are what the gateway would answer. */
export class FunctionError extends PouchlineError {
  override readonly name: string = 'FunctionError'
  readonly status: number
  readonly error: string
  readonly reason: string

  constructor(failure: Failure) {
    super(CODES[failure.status] ?? 'callback_failed', reasonText(failure))
    this.status = failure.status
    this.error = failure.error
    this.reason = this.message
  }
}

/** Where and how long functions run, off the gateway. */
export interface CallerOptions {
  readonly limits?: Partial<FunctionLimits>
  /** Hears what functions pass to `log`. */
  readonly onLog?: (message: string) => void
}

/** Calls stored functions at once, on this thread. */
export class Caller {
  readonly #limits: FunctionLimits
  readonly #onLog: CallerOptions['onLog']
  #engine: Engine
  #isRenewing = false

  private constructor(engine: Engine, limits: FunctionLimits, onLog: CallerOptions['onLog']) {
    this.#engine = engine
    this.#limits = limits
    this.#onLog = onLog
  }

  static async open({ limits = {}, onLog }: CallerOptions): Promise<Caller> {
    checkKeys(limits, Object.keys(DEFAULT_FUNCTION_LIMITS), 'limits')
    const checked = readNumbers(DEFAULT_FUNCTION_LIMITS, limits, 'limits')
    const engine = await loadEngine(checked.functionBytes).catch((error: unknown) => {
      const doing = "QuickJS did not load. It needs its chunk, and a policy with 'wasm-unsafe-eval'"
      throw asPouchlineError(error, 'callback_failed', doing)
    })
    return new Caller(engine, checked, onLog)
  }

  call(
    fn: StoredFunction,
    args: readonly unknown[],
    rows?: readonly string[],
  ): Reply & { readonly failure: Failure | undefined } {
    const job = { ...fn, owner: '', limits: this.#limits, inputs: [JSON.stringify(args)], rows }
    const reply = JSON.parse(this.#engine.run(job, 0)[0] ?? '{}') as Reply
    if (this.#engine.spent && !this.#isRenewing) void this.#renew()
    for (const message of reply.logs ?? []) this.#onLog?.(message)
    return { ...reply, failure: failureOf(reply, fn.label, this.#limits) }
  }

  /** Calls a show, a list or an update handler. `doc` is what a handler wants saved. */
  page(
    fn: StoredFunction,
    [first, request]: readonly [first: object | null, request: { readonly id: string | null }],
    rows?: readonly string[],
  ): { doc: unknown; response: PageResponse } {
    const reply = this.call(fn, [first, request], rows)
    const thrown = thrownResponse(reply)
    if (reply.failure && !thrown) {
      const lacksDocument = fn.kind === 'show' && first === null && request.id !== null
      throw new FunctionError(showFailure(reply.failure, lacksDocument))
    }
    const isPair = fn.kind === 'update' && !thrown
    const [doc, value] = isPair ? (reply.value as unknown[]) : [null, thrown ?? reply.value]
    try {
      return { doc, response: pageOf(value, doc === null ? 200 : 201, fn.kind === 'list') }
    } catch (error) {
      const reason = `${fn.label} gave a bad response: ${messageOf(error)}`
      throw new FunctionError({ status: 500, error: 'render_error', reason })
    }
  }

  /** A call cannot wait, so the spent engine serves until the next has started. */
  async #renew(): Promise<void> {
    this.#isRenewing = true
    this.#engine = await loadEngine(this.#engine.bytes).catch(() => this.#engine)
    this.#isRenewing = false
  }
}
