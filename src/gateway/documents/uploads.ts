import SparkMD5 from 'spark-md5'
import type { Upload } from '../backends/backend.js'
import { joinBytes } from '../bytes.js'
import type { Database } from '../database.js'
import { tooLarge, type HttpError } from '../http/errors.js'

/** A smaller attachment goes to the disk with its document, in one write. */
const HELD_BYTES = 256 * 1024

/** The bytes of an attachment that came as a stream. No JSON can pass for one. */
export class Received {
  readonly digest: string
  readonly length: number
  readonly bytes: Uint8Array | Upload

  constructor(digest: string, length: number, bytes: Uint8Array | Upload) {
    this.digest = digest
    this.length = length
    this.bytes = bytes
  }
}

export type Receive = (name: string, pieces: AsyncIterable<Uint8Array>) => Promise<Received>

export function attachmentTooLarge(name: string, limit: number): HttpError {
  return tooLarge(`The attachment "${name}" is larger than ${limit} bytes.`)
}

async function receive(
  { store, runtime: { limits } }: Database,
  name: string,
  pieces: AsyncIterable<Uint8Array>,
): Promise<Received> {
  const hash = new SparkMD5.ArrayBuffer()
  let length = 0
  async function* measured(): AsyncGenerator<Uint8Array, void> {
    for await (const piece of pieces) {
      length += piece.length
      if (length > limits.attachmentBytes) throw attachmentTooLarge(name, limits.attachmentBytes)
      hash.append(new Uint8Array(piece).buffer)
      yield piece
    }
  }
  const source = measured()
  const held: Uint8Array[] = []
  async function* heldAndRest(): AsyncGenerator<Uint8Array, void> {
    yield* held.splice(0)
    yield* source
  }
  let upload: Upload | undefined
  for (let next = await source.next(); !next.done; next = await source.next()) {
    held.push(next.value)
    if (length > HELD_BYTES) upload = await store.upload?.(heldAndRest())
  }
  return new Received(`md5-${btoa(hash.end(true))}`, length, upload ?? joinBytes(held))
}

/** Lets `work` stream attachments to the store, and deletes those that it did not commit. */
export async function withUploads<T>(
  db: Database,
  work: (receive: Receive) => Promise<T>,
): Promise<T> {
  const uploads: Upload[] = []
  try {
    return await work(async (name, pieces) => {
      const received = await receive(db, name, pieces)
      if ('discard' in received.bytes) uploads.push(received.bytes)
      return received
    })
  } finally {
    for (const upload of uploads) await upload.discard().catch(db.runtime.report)
  }
}
