import { deferred, quiet } from '../../model/deferred.js'
import { asPouchlineError, PouchlineError, ValidationError } from '../../model/errors.js'
import { abortable } from '../http.js'
import { systemRuntime } from '../system-runtime.js'
import { watchDeadline } from '../watchdog.js'
import type { Link, RequestOptions } from './link.js'
import { search } from './paths.js'

/** Bytes to send. A Node `Readable` is an async iterable. */
export type Content =
  | Blob
  | string
  | ArrayBuffer
  | ArrayBufferView
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array | string>

type Chunks = AsyncIterable<Uint8Array | string>

const NO_BODY = [204, 205, 304]

export function isStream(content: unknown): content is ReadableStream<Uint8Array> | Chunks {
  return content instanceof ReadableStream || Symbol.asyncIterator in Object(content)
}

export function isContent(value: unknown): value is Content {
  const whole = typeof value === 'string' || value instanceof Blob || value instanceof ArrayBuffer
  return whole || ArrayBuffer.isView(value) || isStream(value)
}

function toBytes(chunk: Uint8Array | string): Uint8Array {
  if (typeof chunk === 'string') return new TextEncoder().encode(chunk)
  if (ArrayBuffer.isView(chunk)) return chunk
  const message = 'A stream to send must give bytes or strings.'
  throw new ValidationError('invalid_value', message, { path: 'content' })
}

/** Safari's streams are not iterable. */
async function* chunksOf(source: ReadableStream<Uint8Array> | Chunks): AsyncGenerator<Uint8Array> {
  if (!(source instanceof ReadableStream)) {
    for await (const chunk of source) yield toBytes(chunk)
    return
  }
  const reader = source.getReader()
  try {
    for (let step; !(step = await reader.read()).done;) yield toBytes(step.value)
  } finally {
    quiet(reader.cancel())
  }
}

export async function toBlob(content: Content, type: string): Promise<Blob> {
  const parts: unknown[] = []
  if (isStream(content))
    for await (const chunk of chunksOf(content)) parts.push(new Blob([chunk as BlobPart]))
  else parts.push(content)
  return new Blob(parts as BlobPart[], { type })
}

export function typeOf(content: Content, type: string | undefined): string {
  if (!isContent(content)) {
    const message = 'Give the content as a Blob, a string, bytes or a stream.'
    throw new ValidationError('invalid_option', message, { path: 'content' })
  }
  const usual =
    typeof content === 'string' ? 'text/plain;charset=utf-8' : 'application/octet-stream'
  return type ?? ((content instanceof Blob && content.type) || usual)
}

/** Rejects once the clock passes `deadline()`, which may move. */
function until<T>(work: Promise<T>, deadline: () => number, url: string): Promise<T> {
  return new Promise((resolve, reject) => {
    const late = (): void => reject(new PouchlineError('timeout', `${url} timed out.`))
    const cancel = watchDeadline(systemRuntime, deadline, late)
    void work.then(resolve, reject).finally(cancel)
  })
}

/** Only the server's silence counts towards the timeout, not the wait for the app's next chunk. */
function upload(
  source: ReadableStream<Uint8Array> | Chunks,
  timeout: number,
  url: string,
  send: (init: RequestInit) => Promise<Response>,
): Promise<Response> {
  const chunks = chunksOf(source)
  let deadline = Date.now() + timeout
  const answer = deferred<Response>()
  let over = false
  const body = new ReadableStream<Uint8Array>({
    // Node's fetch ends a request properly when its body fails, and the server would store the
    // part that it has. So the body is left open, and the request is aborted instead.
    async pull(controller) {
      deadline = Infinity
      try {
        const { done, value } = await chunks.next()
        deadline = Date.now() + timeout
        if (over) return
        if (done) controller.close()
        else controller.enqueue(value)
      } catch (thrown) {
        over = true
        answer.reject(asPouchlineError(thrown, 'callback_failed', 'The stream to send failed'))
      }
    },
  })
  // Unless redirects are ruled out, fetch keeps a copy of all that it has sent.
  const init = { body, duplex: 'half', redirect: 'error', window: null } as RequestInit
  send(init).then(answer.resolve, answer.reject)
  return until(answer.promise, () => deadline, url).finally(() => {
    over = true
    quiet(chunks.return(undefined))
  })
}

/** A body that is read only as the app asks for it, and whose every read ends. */
function download(
  response: Response,
  url: string,
  timeout: number,
  signal?: AbortSignal,
): Response {
  if (!response.body || NO_BODY.includes(response.status)) return response
  const reader = response.body.getReader()
  const source: UnderlyingDefaultSource<Uint8Array> = {
    async pull(controller) {
      const deadline = Date.now() + timeout
      try {
        const read = until(reader.read(), () => deadline, url)
        const { done, value } = await (signal ? abortable(read, signal) : read)
        if (done) controller.close()
        else controller.enqueue(value)
      } catch (thrown) {
        quiet(reader.cancel())
        signal?.throwIfAborted()
        throw asPouchlineError(thrown, 'network', `The answer from ${url} broke off`)
      }
    },
    cancel: (reason) => reader.cancel(reason),
  }
  return new Response(new ReadableStream(source, { highWaterMark: 0 }), response)
}

/** Browsers stream a request only over HTTP/2, if at all; they keep a large `Blob` on disk instead. */
function canStreamRequests(): boolean {
  return Boolean(
    (globalThis as { process?: { versions?: { node?: string } } }).process?.versions?.node,
  )
}

/** Sends `content` as it is, and gives the answer once its headers have come. */
export async function exchange(
  link: Link,
  url: string,
  request: RequestOptions & { readonly content?: Content; readonly type?: string },
): Promise<Response> {
  const { method, query, signal, content, type = '', timeout = link.timeout } = request
  const stream = isStream(content) && canStreamRequests() ? content : undefined
  const body = content === undefined || stream ? request.body : await toBlob(content, type)
  const headers = { accept: '*/*', ...(type && { 'content-type': type }), ...request.headers }
  let answer: Response | undefined
  const http = await link.http({ headers, timeout }, (send) => async (address, init) => {
    answer = await (stream
      ? upload(stream, timeout, url, (streaming) => send(address, { ...init, ...streaming }))
      : send(address, init))
    // `Http` reports a failure; any other body is left unread for the caller.
    return answer.status >= 400 ? answer : new Response()
  })
  await http.blob(url + search(query), { method, body, signal, firstByte: stream && Infinity })
  return download(answer as Response, url, timeout, signal)
}
