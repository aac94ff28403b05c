import { utf8 } from '../bytes.js'
import { encode, type Content } from './content.js'
import type { HttpError } from './errors.js'

export type HeaderMap = Readonly<Record<string, string>>

const JSON_TYPE = { 'content-type': 'application/json' }

/** Answers with text that is JSON already. */
export function jsonText(text: string, status = 200, headers: HeaderMap = {}): Response {
  const body = utf8(`${text}\n`)
  const length = { 'content-length': String(body.length) }
  return new Response(body, { status, headers: { ...JSON_TYPE, ...length, ...headers } })
}

export function json(value: unknown, status = 200, headers: HeaderMap = {}): Response {
  return jsonText(JSON.stringify(value), status, headers)
}

export function refusal({ error, message, reason, status, headers }: HttpError): Response {
  return json({ error, reason: reason ?? message }, status, headers)
}

/** Adds members, given as JSON text with a comma before each, to an object that has some. */
export function splice(objectText: string, members: string): string {
  return members ? `${objectText.slice(0, -1)}${members}}` : objectText
}

/** A revision may hold any character, and a header may not. */
export function etag(tag: string): string {
  return `"${tag.replace(/[^!#-~]/g, (character) => `%${character.charCodeAt(0).toString(16)}`)}"`
}

export interface StreamOptions {
  readonly status?: number
  readonly headers?: HeaderMap
  /** Called when the stream is over, also when the reader left before it began. */
  readonly onEnd?: () => void
  readonly onError: (error: unknown) => void
}

/** Sends chunks as the reader asks for them, so a slow reader holds one chunk at most. */
export function streamed(content: Content, options: StreamOptions): Response {
  const chunks = encode(content)
  let cancelled = false
  const source: UnderlyingDefaultSource<Uint8Array> = {
    async pull(controller) {
      try {
        let next = await chunks.next()
        while (next.value?.length === 0) next = await chunks.next()
        if (cancelled) return
        if (!next.done) return controller.enqueue(next.value)
        controller.close()
      } catch (error) {
        if (!cancelled) options.onError(error)
        controller.error(error)
      }
      options.onEnd?.()
    },
    async cancel() {
      cancelled = true
      options.onEnd?.()
      await chunks.return()
    },
  }
  const headers = { ...JSON_TYPE, 'x-accel-buffering': 'no', ...options.headers }
  return new Response(new ReadableStream(source, { highWaterMark: 0 }), {
    status: options.status,
    headers,
  })
}
