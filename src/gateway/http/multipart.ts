import { joinBytes, utf8 } from '../bytes.js'
import type { HeaderMap } from './answers.js'
import type { Content } from './content.js'
import { badRequest } from './errors.js'

const HEADER_BYTES = 16_384
const BLANK_LINE = utf8('\r\n\r\n')

export interface Part {
  readonly headers: HeaderMap
  readonly content: Content
}

export function multipart(
  type: 'mixed' | 'related',
  boundary: string,
  parts: Iterable<Part> | AsyncIterable<Part>,
): Part {
  async function* framed(): AsyncGenerator<Content, void> {
    for await (const { headers, content } of parts) {
      const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
      yield [`--${boundary}\r\n`, lines, '\r\n', content, '\r\n']
    }
    yield `--${boundary}--`
  }
  const headers = { 'Content-Type': `multipart/${type}; boundary="${boundary}"` }
  return { headers, content: framed() }
}

/** Each mark starts with a carriage return and is short, so this is linear. */
function find(bytes: Uint8Array, mark: Uint8Array): number {
  for (let at = bytes.indexOf(13); at >= 0; at = bytes.indexOf(13, at + 1)) {
    if (mark.every((byte, index) => bytes[at + index] === byte)) return at
  }
  return -1
}

/** The body of each part, as it arrives. Each must be read to its end before the next. */
export async function* splitMultipart(
  contentType: string,
  body: AsyncIterable<Uint8Array>,
): AsyncGenerator<AsyncIterable<Uint8Array>, void> {
  const boundary = /boundary="?([^";\r\n]{1,70})/i.exec(contentType)?.[1]
  if (!boundary) throw badRequest('A multipart body needs a boundary in its Content-Type.')
  const edge = utf8(`\r\n--${boundary}`)
  const source = body[Symbol.asyncIterator]()
  let held: Uint8Array = utf8('\r\n')

  async function readMore(): Promise<void> {
    const next = await source.next()
    if (next.done) throw badRequest('The multipart body ends before its last boundary.')
    held = joinBytes([held, next.value])
  }
  function take(length: number): Uint8Array {
    const taken = held.subarray(0, length)
    held = held.subarray(length)
    return taken
  }
  async function* upTo(mark: Uint8Array): AsyncGenerator<Uint8Array, void> {
    let at: number
    while ((at = find(held, mark)) < 0) {
      if (held.length > mark.length) yield take(held.length - mark.length)
      await readMore()
    }
    yield take(at)
    take(mark.length)
  }
  async function skipTo(mark: Uint8Array): Promise<void> {
    let skipped = 0
    for await (const { length } of upTo(mark)) {
      skipped += length
      if (skipped > HEADER_BYTES) throw badRequest('The headers of a multipart body are too long.')
    }
  }

  await skipTo(edge)
  for (;;) {
    while (held.length < 2) await readMore()
    if (held[0] === 45 && held[1] === 45) break
    await skipTo(BLANK_LINE)
    yield upTo(edge)
  }
  // A connection is reused only when its request has been read to the end.
  while (!(await source.next()).done);
}
