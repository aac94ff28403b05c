import { joinBytes, utf8 } from '../bytes.js'
import type { HeaderMap } from './answers.js'
import { badRequest } from './errors.js'

export interface Part {
  readonly headers: HeaderMap
  readonly bytes: Uint8Array
}

export function multipart(
  type: 'mixed' | 'related',
  boundary: string,
  parts: readonly Part[],
): Part {
  const pieces = parts.flatMap(({ headers, bytes }) => {
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
    return [utf8(`--${boundary}\r\n${lines.join('')}\r\n`), bytes, utf8('\r\n')]
  })
  return {
    headers: { 'Content-Type': `multipart/${type}; boundary="${boundary}"` },
    bytes: joinBytes([...pieces, utf8(`--${boundary}--`)]),
  }
}

/** The marks that are sought hold a carriage return only at their start, so this is linear. */
function find(bytes: Uint8Array, mark: Uint8Array, from: number): number {
  for (let at = bytes.indexOf(13, from); at >= 0; at = bytes.indexOf(13, at + 1)) {
    if (mark.every((byte, index) => bytes[at + index] === byte)) return at
  }
  return -1
}

/** The body of each part, in order. */
export function splitMultipart(contentType: string, body: Uint8Array): Uint8Array[] {
  const boundary = /boundary="?([^";\r\n]{1,70})/i.exec(contentType)?.[1]
  if (!boundary) throw badRequest('A multipart body needs a boundary in its Content-Type.')
  const bytes = joinBytes([utf8('\r\n'), body])
  const [mark, blank] = [utf8(`\r\n--${boundary}`), utf8('\r\n\r\n')]
  const parts: Uint8Array[] = []
  for (let at = find(bytes, mark, 0); at >= 0;) {
    const after = at + mark.length
    if (bytes[after] === 45 && bytes[after + 1] === 45) return parts
    const headersEnd = find(bytes, blank, after)
    if (headersEnd < 0) break
    at = find(bytes, mark, headersEnd + blank.length)
    parts.push(bytes.subarray(headersEnd + blank.length, at))
  }
  throw badRequest('The multipart body ends before its last boundary.')
}
