import { quiet } from '../model/deferred.js'
import { messageOf, PouchlineError } from '../model/errors.js'
import type { Runtime } from '../model/runtime.js'
import { describeBody, HttpError } from './http-error.js'
import { watchDeadline } from './watchdog.js'

/** A replacement for the global `fetch`. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>

export interface HttpOptions {
  readonly fetch: Fetch
  readonly runtime: Runtime
  /** The milliseconds of silence after which a request is given up. */
  readonly timeout: number
  /** The `Authorization` header, if any. */
  readonly authorization?: string | undefined
  /** Whether the browser's cookies go along when there is no `Authorization` header. */
  readonly cookies?: boolean
}

export interface HttpRequest {
  readonly method?: string
  /** Sent as JSON, unless it is a `Blob`. */
  readonly body?: unknown
  readonly signal?: AbortSignal | undefined
  readonly timeout?: number
  /** The limit until the first byte of the body, when that differs from `timeout`. */
  readonly firstByte?: number
}

/** No progress is visible during an upload, so it is given the time that this slow a link needs. */
const SLOWEST_BYTES_PER_MS = 10

/** Requests to a CouchDB server. Every one ends: in an answer, an abort or a timeout. */
export class Http {
  readonly options: HttpOptions

  constructor(options: HttpOptions) {
    this.options = options
  }

  with(options: Partial<HttpOptions>): Http {
    return new Http({ ...this.options, ...options })
  }

  /** The answer as JSON. With `isShaped`, anything else that parses is refused as well. */
  async json<T>(
    url: string,
    request: HttpRequest = {},
    isShaped: (body: T) => unknown = (): boolean => true,
  ): Promise<T> {
    let text = ''
    let answer: Response | undefined
    const decoder = new TextDecoder()
    for await (const chunk of this.#read(url, request, (response) => (answer = response))) {
      text += decoder.decode(chunk, { stream: true })
    }
    try {
      const body = JSON.parse(text) as T
      if (isShaped(body)) return body
    } catch {
      // Reported below, with what came instead.
    }
    throw badResponse(describe(url, request), describeBody(answer as Response, text))
  }

  async blob(url: string, request: HttpRequest = {}): Promise<Blob> {
    const parts: BlobPart[] = []
    for await (const chunk of this.#read(url, request)) parts.push(chunk)
    return new Blob(parts)
  }

  /** The JSON lines of a feed, as many at a time as have arrived. A heartbeat gives none. */
  async *lines(url: string, request: HttpRequest): AsyncGenerator<unknown[]> {
    const decoder = new TextDecoder()
    let rest = ''
    for await (const chunk of this.#read(url, request)) {
      const lines = decoder.decode(chunk, { stream: true }).split('\n')
      lines[0] = rest + lines[0]
      rest = lines.pop() ?? ''
      let values: unknown[]
      try {
        values = lines.filter((line) => line.trim()).map((line): unknown => JSON.parse(line))
      } catch {
        throw badResponse(describe(url, request), 'a line that is not JSON')
      }
      yield values
    }
  }

  async *#read(
    url: string,
    request: HttpRequest,
    onResponse?: (response: Response) => void,
  ): AsyncGenerator<Uint8Array<ArrayBuffer>> {
    const { runtime, fetch } = this.options
    const { signal, timeout = this.options.timeout } = request
    signal?.throwIfAborted()
    const init = this.#init(request)
    const sent = (init.body ?? '') as string | Blob
    const upload = (sent instanceof Blob ? sent.size : sent.length) / SLOWEST_BYTES_PER_MS
    let deadline = runtime.now() + (request.firstByte ?? timeout + upload)
    const stop = new AbortController()
    const forward = (): void => stop.abort(signal?.reason)
    signal?.addEventListener('abort', forward)
    const unwatch = watchDeadline(
      runtime,
      () => deadline,
      () => stop.abort(new PouchlineError('timeout', `${describe(url, request)} timed out.`)),
    )
    let reader: ReadableStreamDefaultReader<Uint8Array<ArrayBuffer>> | undefined
    let finished = false
    try {
      const response = await abortable(fetch(url, { ...init, signal: stop.signal }), stop.signal)
      if (!response.ok) {
        const text = await abortable(response.text(), stop.signal)
        throw new HttpError(describe(url, request), response, text, runtime.now())
      }
      onResponse?.(response)
      reader = response.body?.getReader()
      while (reader) {
        const { value } = await abortable(reader.read(), stop.signal)
        if (!value) break
        deadline = Infinity
        yield value
        deadline = runtime.now() + timeout
      }
      finished = true
    } catch (thrown) {
      if (stop.signal.aborted) throw stop.signal.reason
      if (thrown instanceof PouchlineError) throw thrown
      const message = `${describe(url, request)} failed: ${messageOf(thrown)}. Check the connection, the URL and the server's CORS origins.`
      throw new PouchlineError('network', message, { cause: thrown })
    } finally {
      unwatch()
      signal?.removeEventListener('abort', forward)
      if (!finished) stop.abort()
      if (!finished && reader) quiet(reader.cancel())
    }
  }

  #init({ method, body }: HttpRequest): RequestInit {
    const { authorization, cookies } = this.options
    const headers: Record<string, string> = { accept: 'application/json' }
    if (authorization) headers.authorization = authorization
    const isBlob = body instanceof Blob
    if (body !== undefined) headers['content-type'] = isBlob ? body.type : 'application/json'
    return {
      method: method ?? (body === undefined ? 'GET' : 'POST'),
      headers,
      credentials: cookies && !authorization ? 'include' : 'omit',
      cache: 'no-store',
      ...(body !== undefined && { body: isBlob ? body : JSON.stringify(body) }),
    }
  }
}

function describe(url: string, { method, body }: HttpRequest): string {
  return `${method ?? (body === undefined ? 'GET' : 'POST')} ${url.split('?')[0]}`
}

export function badResponse(request: string, what: string): PouchlineError {
  const message = `${request} was answered with ${what}. Check the URL, and any proxy on the way.`
  return new PouchlineError('bad_response', message)
}

/** Stops waiting on an abort, even for work that ignores its signal. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}
