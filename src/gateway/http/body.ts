import { isObject } from '../../model/json.js'
import { collectBytes } from '../bytes.js'
import { DEFAULT_GATEWAY_LIMITS, type GatewayLimits } from '../options.js'
import { HttpError, badRequest, tooLarge } from './errors.js'
import { Gauge } from './gauge.js'

/** Parsing less than this costs little whatever it holds, so it is spared the gauge. */
const UNGAUGED_BYTES = 1_000_000

/** The gateway's limits, or just the most bytes of a small request. */
export type BodyLimits = GatewayLimits | number

function overLimit(limit: number): HttpError {
  return tooLarge(`The request is larger than ${limit} bytes. Send less at once.`)
}

function brokenOff(): HttpError {
  return badRequest('The request body broke off or could not be decoded. Send it again.')
}

/** On Node, the streams of a request take much of the memory of an open feed. */
async function* readWhole(request: Request, limit: number): AsyncGenerator<Uint8Array, void> {
  const buffer = await request.arrayBuffer().catch(() => Promise.reject(brokenOff()))
  if (buffer.byteLength > limit) throw overLimit(limit)
  yield new Uint8Array(buffer)
}

/** It never cancels the stream, which would close the connection before a refusal is sent. */
async function* read(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  limit: number,
): AsyncGenerator<Uint8Array, void> {
  for (let length = 0; ;) {
    const { done, value } = await reader.read().catch((error: unknown) => {
      if (error instanceof HttpError) throw error
      throw brokenOff()
    })
    if (done) return
    length += value.length
    if (length > limit) throw overLimit(limit)
    yield value
  }
}

/** Gives up as soon as the unpacked bytes pass `limit`. */
export async function* gunzip(
  packed: AsyncIterable<Uint8Array>,
  limit: number,
): AsyncGenerator<Uint8Array, void> {
  const source = packed[Symbol.asyncIterator]()
  let failure: unknown
  const input = new ReadableStream<BufferSource>({
    async pull(controller) {
      const next = await source.next().catch((error: unknown) => void (failure = error))
      if (!next || next.done) controller.close()
      else controller.enqueue(next.value as Uint8Array<ArrayBuffer>)
    },
  })
  const reader = input.pipeThrough(new DecompressionStream('gzip')).getReader()
  try {
    yield* read(reader, limit)
  } catch (error) {
    failure ??= error
  } finally {
    await reader.cancel().catch(() => undefined)
  }
  if (failure) throw failure
}

/** The body as it arrives. A declared length past the limit is refused before any of it is read. */
export async function* bodyPieces(
  request: Request,
  limit: number,
): AsyncGenerator<Uint8Array, void> {
  const declared = Number(request.headers.get('content-length') ?? NaN)
  if (declared > limit) throw overLimit(limit)
  const encoding = request.headers.get('content-encoding') ?? 'identity'
  if (encoding !== 'identity' && encoding !== 'gzip') {
    throw new HttpError(415, 'bad_content_type', 'Content-Encoding must be gzip or identity')
  }
  // Firefox offers no `body` on a request that a page made.
  const stream = declared <= UNGAUGED_BYTES ? null : request.body
  const pieces = stream ? read(stream.getReader(), limit) : readWhole(request, limit)
  yield* encoding === 'gzip' ? gunzip(pieces, limit) : pieces
}

export function readBytes(request: Request, limit: number): Promise<Uint8Array<ArrayBuffer>> {
  return collectBytes(bodyPieces(request, limit))
}

/** Collects JSON text. `around` is how many arrays and objects surround each document in it. */
export function collectJson(
  pieces: AsyncIterable<Uint8Array>,
  limits: GatewayLimits,
  around?: number,
): Promise<Uint8Array> {
  async function* gauged(): AsyncGenerator<Uint8Array, void> {
    const gauge = new Gauge(limits, around)
    const unseen: Uint8Array[] = []
    let length = 0
    for await (const piece of pieces) {
      unseen.push(piece)
      length += piece.length
      if (length > UNGAUGED_BYTES) for (const bytes of unseen.splice(0)) gauge.add(bytes)
      yield piece
    }
  }
  return collectBytes(gauged())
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
export function requireJsonType(request: Request): void {
  if (request.method === 'POST' && !hasType(request, 'application/json')) {
    throw new HttpError(415, 'bad_content_type', 'Content-Type must be application/json')
  }
}

export async function readJson(
  request: Request,
  bounds: BodyLimits,
  around?: number,
): Promise<unknown> {
  requireJsonType(request)
  const limits =
    typeof bounds === 'number' ? { ...DEFAULT_GATEWAY_LIMITS, requestBytes: bounds } : bounds
  return parseJson(await collectJson(bodyPieces(request, limits.requestBytes), limits, around))
}

export async function readObject(
  request: Request,
  bounds: BodyLimits,
  around?: number,
): Promise<Record<string, unknown>> {
  const body = await readJson(request, bounds, around)
  if (!isObject(body)) throw badRequest('Request body must be a JSON object')
  return body
}
