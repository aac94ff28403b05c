import { deferred, type Deferred } from '../model/deferred.js'
import { RejectedError, type PouchlineError } from '../model/errors.js'
import type { Replica } from '../storage/replica.js'
import { isRejectionKey, type RejectionRecord } from './rejections.js'

interface Waiter extends Deferred<void> {
  readonly order: number
}

type Refusal = NonNullable<RejectionRecord['edits']> & { readonly reason: string }

/**
 * Tells one user's edits what the server made of them. It reads only the replica, so it works in
 * every tab, and it outlasts the user's absence.
 */
export class Receipts {
  readonly #waiters = new Map<string, Waiter[]>()
  /** Kept apart from the notes, since `synced` may be asked for after a rejection is discarded. */
  readonly #refusals = new Map<string, Refusal[]>()
  #replica: Replica | undefined
  #heir: Receipts | undefined
  #ended: PouchlineError | undefined

  /** Follows the user's replica until the returned function is called. */
  follow(replica: Replica): () => void {
    this.#replica = replica
    this.#learn(replica, replica.notes.keys())
    for (const id of this.#waiters.keys()) this.#answer(id)
    const stop = replica.subscribe(({ entries, notes }) => {
      this.#learn(replica, notes)
      if (this.#waiters.size) for (const { id } of entries) this.#answer(id)
    })
    return () => {
      stop()
      this.#replica = undefined
    }
  }

  /** Waits for the saved edit numbered `order`; with no number, for the document's newest. */
  wait(id: string, order?: number): Promise<void> {
    if (this.#heir) return this.#heir.wait(id)
    const steps = this.#replica?.entries.get(id)?.unsent.flatMap((draft) => draft.steps) ?? []
    const waiter = { ...deferred(), order: order ?? Math.max(0, ...steps.map(({ to }) => to)) }
    this.#waiters.set(id, [...(this.#waiters.get(id) ?? []), waiter])
    this.#answer(id)
    if (this.#ended) waiter.reject(this.#ended)
    return waiter.promise
  }

  /** Passes every edit on to the user who adopted them. */
  handOver(heir: Receipts): void {
    this.#heir = heir
    for (const [id, waiters] of this.#waiters) {
      for (const waiter of waiters) waiter.resolve(heir.wait(id))
    }
    this.#waiters.clear()
  }

  /** Rejects what still waits: no answer will come. */
  end(error: PouchlineError): void {
    this.#ended = error
    for (const waiter of [...this.#waiters.values()].flat()) waiter.reject(error)
    this.#waiters.clear()
  }

  #learn(replica: Replica, keys: Iterable<string>): void {
    for (const key of keys) {
      if (!isRejectionKey(key)) continue
      const record = replica.notes.get(key)?.value as RejectionRecord | undefined
      if (!record?.edits) continue
      const known = this.#refusals.get(record.id) ?? []
      this.#refusals.set(record.id, [...known, { ...record.edits, reason: record.reason }])
    }
  }

  #answer(id: string): void {
    const waiters = this.#waiters.get(id)
    if (!waiters || !this.#replica) return
    const drafts = this.#replica.entries.get(id)?.unsent ?? []
    const left = waiters.filter((waiter) => {
      const covers = ({ from, to }: Omit<Refusal, 'reason'>): boolean =>
        from <= waiter.order && waiter.order <= to
      if (drafts.some((draft) => draft.steps.some(covers))) return true
      const refusal = this.#refusals.get(id)?.find(covers)
      if (refusal) waiter.reject(new RejectedError(id, refusal.reason))
      else waiter.resolve()
      return false
    })
    if (left.length) this.#waiters.set(id, left)
    else this.#waiters.delete(id)
  }
}
