import { quiet } from '../model/deferred.js'
import type { Doc } from '../model/document.js'
import { freezeJson } from '../model/json.js'
import { digestOf } from '../storage/digest.js'
import type { Transaction } from '../storage/replica.js'

interface Upload {
  readonly blob: Blob
  readonly hashing: Promise<unknown>
  digest?: string
}

/**
 * Attachment bytes between the call and the disk. A digest takes time, and the screen does not
 * wait, so a stub shows with a stand-in that is replaced when its revision is saved.
 */
export class Uploads {
  readonly #unsaved = new Map<string, Upload>()
  /** An app may hold on to a body that it was shown, and save it again. */
  readonly #saved = new Map<string, string>()
  #count = 0

  /** Starts to read the bytes, and returns the stand-in for their digest. */
  add(blob: Blob): string {
    const standIn = `unsaved-${++this.#count}`
    const hashing = quiet(digestOf(blob).then((digest) => (upload.digest = digest)))
    const upload: Upload = { blob, hashing }
    this.#unsaved.set(standIn, upload)
    return standIn
  }

  get isEmpty(): boolean {
    return this.#unsaved.size === 0
  }

  has(digest: string): boolean {
    return this.#unsaved.has(digest) || this.#saved.has(digest)
  }

  /** The bytes behind a stand-in while they are unsaved, and the digest after. */
  find(digest: string): Blob | string {
    return this.#unsaved.get(digest)?.blob ?? this.#saved.get(digest) ?? digest
  }

  /** The stand-ins of unsaved bytes in these bodies. */
  within(docs: readonly Doc[]): string[] {
    const stubs = docs.flatMap((doc) => Object.values(doc._attachments ?? {}))
    return stubs.map((stub) => stub.digest).filter((digest) => this.#unsaved.has(digest))
  }

  async hash(standIns: readonly string[]): Promise<void> {
    for (const standIn of standIns) await this.#unsaved.get(standIn)?.hashing
  }

  /** Stores the hashed bytes that a body names, and returns the body with their digests. */
  store(tx: Transaction, doc: Doc): Doc {
    if (!doc._attachments) return doc
    const stubs = Object.entries(doc._attachments)
    if (!stubs.some(([, stub]) => this.has(stub.digest))) return doc
    const stored = stubs.map(([name, stub]) => {
      const upload = this.#unsaved.get(stub.digest)
      if (upload?.digest) tx.putBlob(upload.digest, upload.blob)
      const digest = upload?.digest ?? this.#saved.get(stub.digest) ?? stub.digest
      return [name, { ...stub, digest }] as const
    })
    return freezeJson({ ...doc, _attachments: Object.fromEntries(stored) })
  }

  /** A body from before its save, as it was stored. */
  asSaved(doc: Doc): Doc {
    if (!doc._attachments) return doc
    const stubs = Object.entries(doc._attachments).map(
      ([name, stub]) =>
        [name, { ...stub, digest: this.#saved.get(stub.digest) ?? stub.digest }] as const,
    )
    return { ...doc, _attachments: Object.fromEntries(stubs) }
  }

  /** Lets go of bytes that are now on the disk. */
  release(standIns: readonly string[]): void {
    for (const standIn of standIns) {
      const digest = this.#unsaved.get(standIn)?.digest
      if (digest) this.#saved.set(standIn, digest)
      this.#unsaved.delete(standIn)
    }
  }
}
