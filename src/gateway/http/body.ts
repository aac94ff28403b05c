import { isObject } from '../../model/json.js'
import { joinBytes } from '../bytes.js'
import { HttpError, badRequest, tooLarge } from './errors.js'

function overLimit(limit: number): HttpError {
  return tooLarge(`The request is larger than ${limit} bytes. Send less at once.`)
}

/** Gives up as soon as the bytes, once unpacked, pass `limit`. */
export async function readStream(
  stream: ReadableStream<Uint8Array<ArrayBuffer>>,
  gzip: boolean,
  limit: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const reader = (gzip ? stream.pipeThrough(new DecompressionStream('gzip')) : stream).getReader()
  const parts: Uint8Array[] = []
  for (let length = 0; ;) {
    const { done, value } = await reader.read().catch(() => {
      throw badRequest('The request body broke off or could not be decoded. Send it again.')
    })
    if (done) return joinBytes(parts)
    length += value.length
    if (length > limit) throw overLimit(limit)
    parts.push(value)
  }
}

export async function readBytes(request: Request, limit: number): Promise<Uint8Array<ArrayBuffer>> {
  if (Number(request.headers.get('content-length')) > limit) throw overLimit(limit)
  const encoding = request.headers.get('content-encoding') ?? 'identity'
  if (encoding !== 'identity' && encoding !== 'gzip') {
    throw new HttpError(415, 'bad_content_type', 'Content-Encoding must be gzip or identity')
  }
  // Firefox offers no `body` on a request that a page made.
  const stream = request.body ?? (await request.blob()).stream()
  return readStream(stream, encoding === 'gzip', limit)
}

export function parseJson(source: string | Uint8Array): unknown {
  try {
    const decode = (bytes: Uint8Array): string =>
      new TextDecoder('utf-8', { fatal: true }).decode(bytes)
    return JSON.parse(typeof source === 'string' ? source : decode(source))
  } catch {
    throw badRequest('invalid UTF-8 JSON')
  }
}

export function hasType(request: Request, type: string): boolean {
  return request.headers.get('content-type')?.toLowerCase().startsWith(type) ?? false
}

/** A POST must name its type, which a form on another site cannot do. */
export async function readJson(request: Request, limit: number): Promise<unknown> {
  if (request.method === 'POST' && !hasType(request, 'application/json')) {
    throw new HttpError(415, 'bad_content_type', 'Content-Type must be application/json')
  }
  return parseJson(await readBytes(request, limit))
}

export async function readObject(
  request: Request,
  limit: number,
): Promise<Record<string, unknown>> {
  const body = await readJson(request, limit)
  if (!isObject(body)) throw badRequest('Request body must be a JSON object')
  return body
}
