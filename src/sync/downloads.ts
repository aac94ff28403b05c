import { badResponse } from '../couch/http.js'
import type { AttachmentStub, Doc } from '../model/document.js'
import { PouchlineError } from '../model/errors.js'
import type { Replica } from '../storage/replica.js'
import { backoff, concernsAllRequests } from './backoff.js'
import type { Link } from './link.js'
import type { Transport } from './transport.js'

/** Browsers allow six connections to a host, and the feed and the push need theirs. */
export const DOWNLOADS_AT_ONCE = 3

/** Fetches one attachment and stores it. `undefined` when the server does not have it. */
export async function download(
  { replica, transport }: { replica: Replica; transport: Transport },
  [doc, name]: readonly [Doc, string],
  signal: AbortSignal,
): Promise<Blob | undefined> {
  const { digest, length } = doc._attachments?.[name] as AttachmentStub
  const blob = await transport.attachment(doc, name, signal)
  if (!blob) return undefined
  // CouchDB's digest of a compressed type is not that of the bytes, so only the length can tell.
  if (blob.size !== length) {
    throw badResponse(`The attachment "${name}"`, `${blob.size} bytes instead of ${length}`)
  }
  await replica.write((tx) => tx.get(doc._id) && tx.putBlob(digest, blob))
  return blob
}

/** Brings attachments onto the device, a few at a time. One that fails holds up nothing else. */
export class Downloads {
  /** Why some attachment is still missing. */
  error: PouchlineError | undefined
  readonly #link: Link
  /** The digests that are on their way, and the revisions for which the server had no bytes. */
  readonly #claimed = new Set<string>()
  readonly #unavailable = new Set<string>()
  /** The digests that wait for another try. */
  readonly #failed = new Set<string>()
  #active = 0

  constructor(link: Link) {
    this.#link = link
  }

  get busy(): boolean {
    return this.#active + this.#failed.size > 0 || this.#next() !== undefined
  }

  /** The loops that do the work. */
  workers(): ((signal: AbortSignal) => Promise<never>)[] {
    const work = (signal: AbortSignal): Promise<never> => this.#work(signal)
    return [(signal) => this.#retry(signal), ...Array<typeof work>(DOWNLOADS_AT_ONCE).fill(work)]
  }

  async #retry(signal: AbortSignal): Promise<never> {
    const { bell, timing, policy, wakes } = this.#link
    for (let failures = 1; ; failures++) {
      await bell.until(() => this.#failed.size > 0 || (this.error && !this.busy), signal)
      if (this.#failed.size > 0) {
        const woken = wakes()
        const { ms } = backoff(failures, undefined, timing, policy.runtime)
        await bell.until(() => wakes() > woken, signal, ms)
        for (const digest of this.#failed) this.#claimed.delete(digest)
        this.#failed.clear()
      } else [this.error, failures] = [undefined, 0]
      bell.ring()
    }
  }

  async #work(signal: AbortSignal): Promise<never> {
    const { bell } = this.#link
    for (;;) {
      await bell.until(() => this.#next(), signal)
      const next = this.#next()
      if (!next) continue
      const [doc, name, digest] = next
      this.#claimed.add(digest)
      this.#active++
      try {
        const blob = await download(this.#link, [doc, name], signal)
        if (!blob) this.#unavailable.add(doc._rev + digest)
        this.#claimed.delete(digest)
      } catch (error) {
        if (signal.aborted || !(error instanceof PouchlineError) || concernsAllRequests(error)) {
          throw error
        }
        this.error = error
        this.#failed.add(digest)
      }
      this.#active--
      bell.ring()
    }
  }

  #next(): [Doc, string, string] | undefined {
    const { replica, backlog } = this.#link
    for (const id of backlog.attached) {
      let complete = true
      for (const { body } of replica.entries.get(id)?.accepted ?? []) {
        for (const [name, { digest }] of Object.entries(body._attachments ?? {})) {
          if (replica.hasBlob(digest)) continue
          if (!this.#claimed.has(digest) && !this.#unavailable.has(body._rev + digest)) {
            return [body, name, digest]
          }
          complete = false
        }
      }
      if (complete) backlog.attached.delete(id)
    }
    return undefined
  }
}
