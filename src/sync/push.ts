import { HttpError } from '../couch/http-error.js'
import { asPouchlineError, PouchlineError } from '../model/errors.js'
import type { PushItem, PushRefusal, WireDoc } from '../model/pull-protocol.js'
import { backoff, concernsAllRequests } from './backoff.js'
import { grown, MAX_ITEMS } from './lessons.js'
import type { Link } from './link.js'
import { Outbox, revOfParcel, SUSPICIOUS_FAILURES } from './outbox.js'
import type { Pull } from './pull.js'
import { markSent, PushAnswers } from './push-answer.js'
import { planBatch, sizeOf, type Parcel } from './push-plan.js'
import type { Progress } from './status.js'
import { withBytes } from './upload.js'
import { toWire } from './wire.js'

/** Proxies commonly allow 1 MB, so a request well below that was not dropped for its size. */
const HARMLESS_BYTES = 100_000

/** Sends unsent edits, repairs and merges, one batch at a time, oldest first. */
export class Push {
  /** How many batches have been answered. */
  answered = 0
  progress: Progress | undefined
  /** Why the last batch failed, while the pull goes on. */
  error: PouchlineError | undefined
  readonly #link: Link
  readonly #pull: Pull
  readonly #outbox: Outbox
  /** The state in which there was last nothing to send. */
  #drained: readonly unknown[] = []
  #sending = false
  /** The last failure that was put down to one document. */
  #blamed: unknown

  constructor(link: Link, pull: Pull) {
    this.#link = link
    this.#pull = pull
    this.#outbox = new Outbox(link)
  }

  get busy(): boolean {
    return this.#sending
  }

  /** True when all that can be sent has been answered. */
  get idle(): boolean {
    return !this.#hasNews(this.#drained) && !this.#outbox.merger.busy
  }

  /** Says that the server lacks documents which it will not take back from this device. */
  get refusedRepair(): PouchlineError | undefined {
    for (const [id, reason] of this.#outbox.unrepaired) {
      if (!this.#link.backlog.lost.has(id)) continue
      const message = `The server has lost "${id}", and does not take it from this device (${reason}). It stays here until a user who may write it syncs.`
      return new PouchlineError('forbidden', message)
    }
    return undefined
  }

  async run(signal: AbortSignal): Promise<never> {
    const { bell, timing, policy, wakes } = this.#link
    for (let failures = 0; ;) {
      await bell.until(() => this.#pull.trusted && this.#hasNews(this.#drained), signal)
      try {
        await this.#sendNext(signal)
        if (!this.#outbox.merger.busy) [failures, this.error] = [0, undefined]
        bell.ring()
      } catch (error) {
        if (!this.#leavesPullRunning(error)) throw error
        this.error = error
        bell.ring()
        const { ms, binding } = backoff(++failures, error, timing, policy.runtime)
        const [woken, state] = [wakes(), this.#state()]
        // A failure that belongs to one document must not make newer edits wait.
        const news = (): boolean => error === this.#blamed && this.#hasNews(state)
        await bell.until(() => !binding && (wakes() > woken || news()), signal, ms)
      }
    }
  }

  #leavesPullRunning(error: unknown): error is PouchlineError {
    if (!(error instanceof PouchlineError)) return false
    if (error.code === 'unauthorized') return this.#link.user === null
    return (
      error === this.#blamed || ['server_error', 'rate_limited', 'forbidden'].includes(error.code)
    )
  }

  #state(): readonly unknown[] {
    return [this.#link.backlog.version, this.#outbox.merger.version, this.#outbox.access]
  }

  #hasNews(since: readonly unknown[]): boolean {
    return this.#state().some((part, index) => part !== since[index])
  }

  async #sendNext(signal: AbortSignal): Promise<void> {
    const { replica, bell, lessons } = this.#link
    const parcels = this.#outbox.parcels(signal)
    this.#sending = parcels.length > 0
    this.#drained = this.#sending ? [] : this.#state()
    const done = this.progress?.done ?? 0
    const planned = planBatch(parcels, lessons, (parcel) => this.#outbox.revokes(parcel))
    const long = this.#sending && (done > 0 || planned.length < parcels.length)
    this.progress = long ? { done, total: done + parcels.length } : undefined
    if (!this.#sending) {
      const failure = this.#outbox.merger.takeFailure()
      if (!failure) return
      this.#drained = []
      throw (this.#blamed = failure)
    }
    bell.ring()

    const batch = await replica.write((tx) => planned.filter((parcel) => markSent(tx, parcel)))
    const refusals = batch.length ? await this.#send(batch, signal) : undefined
    if (!refusals) return
    await this.#store(batch, new Map(refusals.map((refusal) => [refusal.index, refusal])))
    this.progress &&= { ...this.progress, done: done + batch.length }
  }

  /** The server's refusals, or `undefined` when the batch must go again in smaller parts. */
  async #send(batch: Parcel[], signal: AbortSignal): Promise<readonly PushRefusal[] | undefined> {
    const { transport, lessons } = this.#link
    try {
      const items: PushItem[] = []
      for (const parcel of batch) {
        const revisions = parcel.leaves.map((leaf) => toWire(leaf, leaf.body))
        for (const [index, doc] of revisions.entries()) {
          if (doc._attachments) revisions[index] = await this.#attach(parcel, doc, signal)
        }
        items.push(parcel.branch ? { revisions, branch: true } : { revisions })
      }
      const refusals = await transport.push(items, signal)
      lessons.items = grown(lessons.items, MAX_ITEMS)
      return refusals
    } catch (error) {
      if (signal.aborted) throw error
      return this.#afterFailure(batch, asPouchlineError(error, 'server_error', 'Sync failed'))
    }
  }

  /** A proxy or a firewall may answer one document in any way, so each failure narrows the batch. */
  #afterFailure(batch: Parcel[], error: PouchlineError): PushRefusal[] | undefined {
    const { lessons } = this.#link
    const [only] = batch.length === 1 ? batch : []
    const verdict = error instanceof HttpError ? verdictOf(error) : undefined
    if (only && verdict) return [{ index: 0, error: verdict, reason: (error as HttpError).reason }]
    if (verdict === 'too_large') {
      lessons.bytes = batch.reduce((bytes, parcel) => bytes + sizeOf(parcel), 0) / 2
      return undefined
    }
    if (concernsAllRequests(error)) throw error
    lessons.items = Math.ceil(batch.length / 2)
    if (verdict) return undefined
    if (!only) throw error
    const dropped = error.code === 'network' && sizeOf(only) > HARMLESS_BYTES
    const failures = dropped ? SUSPICIOUS_FAILURES : (lessons.failures.get(only.id) ?? 0) + 1
    lessons.failures.delete(only.id)
    lessons.failures.set(only.id, failures)
    if (failures < SUSPICIOUS_FAILURES) throw error
    const message = `"${only.id}" does not get through. ${error.message} If that lasts, check the proxy's body limit and firewall, or change the document.`
    throw (this.#blamed = new PouchlineError(error.code, message, { cause: error }))
  }

  /** Bytes travel only where the server's previous revision lacks them. */
  #attach(parcel: Parcel, doc: WireDoc, signal: AbortSignal): Promise<WireDoc> {
    const { replica, transport } = this.#link
    const all = this.#outbox.withAllBytes.has(revOfParcel(parcel))
    return withBytes(doc, async (name, digest) => {
      if (!all && parcel.base?._attachments?.[name]?.digest === digest) return undefined
      const holder = replica.entries
        .get(doc._id)
        ?.accepted.find(({ body }) => body._attachments?.[name]?.digest === digest)
      if (holder && !all && transport.isGateway && parcel.kind !== 'repair') return undefined
      const blob = await replica.readBlob(digest)
      return blob ?? (holder && transport.attachment(holder.body, name, signal))
    })
  }

  async #store(batch: Parcel[], refusals: ReadonlyMap<number, PushRefusal>): Promise<void> {
    const { replica, lessons } = this.#link
    const outbox = this.#outbox
    for (const { id } of batch) this.#pull.recent.add(id)
    const holds = await replica.write((tx) => {
      const answers = new PushAnswers(this.#link, outbox, tx)
      batch.forEach((parcel, index) => answers.store(parcel, refusals.get(index)))
      return answers.holds
    })
    for (const [id, awaited] of holds) {
      const entry = replica.entries.get(awaited)
      if (entry?.unsent.length || entry?.doubt === 'lost') outbox.held.set(id, entry)
    }
    const repairs = batch.filter(({ kind }) => kind === 'repair')
    const keyOf = (parcel: Parcel): string => `${this.#pull.resets} ${revOfParcel(parcel)}`
    const refused = batch.filter(
      (parcel, index) => refusals.has(index) || outbox.repaired.has(keyOf(parcel)),
    )
    for (const parcel of repairs) if (!refused.includes(parcel)) outbox.repaired.add(keyOf(parcel))
    // Without rules the device cannot tell which repair grants access, so any success may have.
    const progressed = repairs.some((parcel) => !refused.includes(parcel))
    if (progressed) outbox.unrepaired.clear()
    for (const [index, parcel] of batch.entries()) {
      const { error, reason = 'It does not keep it' } = refusals.get(index) ?? {}
      lessons.failures.delete(parcel.id)
      if (error === 'missing_stub' && !outbox.withAllBytes.has(revOfParcel(parcel))) {
        outbox.withAllBytes.add(revOfParcel(parcel))
      } else if (parcel.kind === 'merge') outbox.merger.answered(parcel.id)
      else if (parcel.kind === 'repair' && !progressed) outbox.unrepaired.set(parcel.id, reason)
    }
    this.answered++
  }
}

/** What a failure of a whole request says about its documents, if anything. */
function verdictOf({ status, error }: HttpError): PushRefusal['error'] | undefined {
  if (status === 413) return 'too_large'
  if (error === 'missing_stub') return error
  return error === 'doc_validation' || (status === 400 && error) ? 'invalid' : undefined
}
