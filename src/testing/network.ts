import { abortable, type Fetch } from '../couch/http.js'
import { systemRuntime } from '../couch/system-runtime.js'
import { quiet } from '../model/deferred.js'
import { ValidationError } from '../model/errors.js'
import type { Runtime } from '../model/runtime.js'

/** What happens to one request. Times are in milliseconds. */
export interface Fault {
  /** The time that the request takes to arrive. It arrives even if its sender has given up. */
  readonly delay?: number
  /** The time that each part of the reply takes. */
  readonly replyDelay?: number
  /** The connection breaks before the server has the request, or after it has answered. */
  readonly lose?: 'request' | 'reply'
  /** The server gets the request a second time, this much later. */
  readonly repeatAfter?: number
  /** Hears each part of the reply as the server sends it. */
  readonly overhear?: (bytes: Uint8Array) => void
}

/** The link between one device and a server. */
export interface Network {
  /** Pass it as `remote.fetch`, or as the `fetch` option of PouchDB. */
  readonly fetch: Fetch
  /** Breaks the open connections, and fails new ones. */
  cut(): void
  /** Makes each request, and each reply, take this long. */
  delay(ms: number): void
  /** Decides the fault of each request from now on. */
  disturb(decide: (url: string, init: RequestInit) => Fault | undefined): void
  /** Ends the cut, the delay and the disturbance. */
  heal(): void
}

/** Puts a network that can be cut, delayed and healed in front of any `fetch`. */
export function createNetwork(server: Fetch, runtime: Runtime = systemRuntime): Network {
  const open = new Set<AbortController>()
  let isCut = false
  let latency = 0
  let decide: Parameters<Network['disturb']>[0] | undefined

  const wait = (ms: number): Promise<void> =>
    new Promise((resolve) => (ms > 0 ? runtime.delay(ms, resolve) : resolve()))

  async function fetch(url: string, init: RequestInit = {}): Promise<Response> {
    init.signal?.throwIfAborted()
    const fault = { delay: latency, replyDelay: latency, ...decide?.(url, init) }
    if (isCut || fault.lose === 'request') throw networkError()
    const connection = new AbortController()
    const { signal } = connection
    open.add(connection)
    signal.addEventListener('abort', () => open.delete(connection))
    init.signal?.addEventListener('abort', () => connection.abort(init.signal?.reason), { signal })

    const arrive = async (after: number, ends: AbortSignal): Promise<Response> => {
      await wait(after)
      return server(url, { ...init, signal: ends })
    }
    if (fault.repeatAfter !== undefined) {
      quiet(arrive(fault.delay + fault.repeatAfter, AbortSignal.abort()))
    }
    try {
      const response = await abortable(arrive(fault.delay, signal), signal)
      const body = response.body && relay(response.body, fault, connection)
      await abortable(wait(fault.replyDelay), signal)
      if (fault.lose === 'reply') throw networkError()
      if (!body) connection.abort()
      return new Response(body, response)
    } catch (error) {
      connection.abort(error)
      throw error
    }
  }

  function relay(
    body: ReadableStream<Uint8Array>,
    { replyDelay = 0, overhear }: Fault,
    connection: AbortController,
  ): ReadableStream<Uint8Array> {
    const { signal } = connection
    const reader = body.getReader()
    const pump = async (output: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      let delivered: Promise<unknown> | undefined
      for (let part; !(part = await reader.read()).done;) {
        const { value } = part
        overhear?.(value)
        const due = Promise.all([delivered, wait(replyDelay)])
        delivered = due.then(() => signal.aborted || output.enqueue(value))
      }
      await delivered
      if (!signal.aborted) output.close()
    }
    return new ReadableStream({
      start(output) {
        const hangUp = (): void => {
          output.error(signal.reason)
          quiet(reader.cancel())
        }
        signal.addEventListener('abort', hangUp)
        pump(output).then(
          () => {
            signal.removeEventListener('abort', hangUp)
            connection.abort(FINISHED)
          },
          () => connection.abort(networkError()),
        )
      },
      cancel: () => connection.abort(FINISHED),
    })
  }

  return {
    fetch,
    cut() {
      isCut = true
      for (const connection of open) connection.abort(networkError())
    },
    delay(ms) {
      if (!Number.isFinite(ms) || ms < 0) {
        const message = `A delay is a number of milliseconds, not ${String(ms)}.`
        throw new ValidationError('invalid_option', message, { path: 'ms' })
      }
      latency = ms
    },
    disturb: (next) => void (decide = next),
    heal() {
      isCut = false
      latency = 0
      decide = undefined
    },
  }
}

const FINISHED = new TypeError('The connection is closed')

/** What `fetch` rejects with when there is no network. */
function networkError(): TypeError {
  return new TypeError('The network is down')
}
