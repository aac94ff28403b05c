import { rememberBranches } from '../conflicts/branch-merge.js'
import type { PushRefusal } from '../model/pull-protocol.js'
import type { Entry, Step } from '../storage/entry.js'
import type { Transaction } from '../storage/replica.js'
import { addConfirmed, findStep } from './accept.js'
import type { Link } from './link.js'
import { revOfParcel, type Outbox } from './outbox.js'
import { editParcel, type Parcel } from './push-plan.js'
import { RollBack } from './roll-back.js'
import { fromWire } from './wire.js'

/** Changes the steps of a parcel's drafts up to the revisions that it holds. */
function withSteps(
  entry: Entry,
  parcel: Parcel,
  change: (step: Step, last: boolean) => Step,
): Entry {
  const unsent = entry.unsent.map((draft) => {
    const end = draft.steps.findIndex(({ body }) =>
      parcel.leaves.some((leaf) => leaf.body._rev === body._rev),
    )
    const steps = draft.steps.map((step, at) => (at <= end ? change(step, at === end) : step))
    return end < 0 ? draft : { ...draft, steps }
  })
  return { ...entry, unsent }
}

/** Records a parcel as sent, before it is. False if it has been rebased or answered meanwhile. */
export function markSent(tx: Transaction, parcel: Parcel): boolean {
  if (parcel.kind !== 'edit') return true
  const entry = tx.get(parcel.id)
  const found = entry && findStep(entry, parcel.leaves[0]?.body._rev ?? '')
  if (!found || !editParcel(entry)) return false
  if (found.draft.steps[found.index]?.sent) return true
  tx.set(withSteps(entry, parcel, (step, last) => (last ? { ...step, sent: true } : step)))
  return true
}

/** Records that the server does not have a parcel after all. */
function markUnsent(entry: Entry, parcel: Parcel): Entry {
  return withSteps(entry, parcel, (step) => ({ ...step, sent: undefined }))
}

/** Stores what the server made of one batch. */
export class PushAnswers {
  /** For each edit that is to be held, the document whose grant it waits for. */
  readonly holds = new Map<string, string>()
  readonly #link: Link
  readonly #outbox: Outbox
  readonly #tx: Transaction
  readonly #rollBack: RollBack
  /** Documents of this batch that are to be sent again. Without rules, any may hold a grant. */
  #again: string | undefined
  #grants: { id: string; order: number }[] | undefined

  constructor(link: Link, outbox: Outbox, tx: Transaction) {
    this.#link = link
    this.#outbox = outbox
    this.#tx = tx
    this.#rollBack = new RollBack(tx, link.replica, link.policy)
  }

  store(parcel: Parcel, refusal: PushRefusal | undefined): void {
    const entry = this.#tx.get(parcel.id)
    if (!entry) return
    if (!refusal) this.#accept(entry, parcel)
    else if (refusal.error === 'conflict') this.#conflict(entry, parcel, refusal)
    else if (parcel.kind === 'edit') this.#refuse(markUnsent(entry, parcel), parcel, refusal)
    this.#link.rebaser.reconcile(this.#tx, parcel.id)
  }

  #accept(entry: Entry, { kind, leaves, merge }: Parcel): void {
    const { retention } = this.#link.replica
    let next = addConfirmed(entry, leaves, retention)
    if (merge) next = { ...rememberBranches(next, merge, retention), question: next.question }
    if (kind === 'repair' && next.doubt === 'lost') next = { ...next, doubt: 'unconfirmed' }
    if (next !== entry) this.#tx.set(next)
  }

  #conflict(entry: Entry, parcel: Parcel, { leaves = [] }: PushRefusal): void {
    const { retention } = this.#link.replica
    const next = addConfirmed(markUnsent(entry, parcel), fromWire(leaves), retention)
    this.#tx.set(next)
    this.#again ??= parcel.id
    const again = editParcel(next)
    if (again && revOfParcel(again) === revOfParcel(parcel)) {
      this.#outbox.branching.add(revOfParcel(parcel))
    }
  }

  #refuse(entry: Entry, parcel: Parcel, { error, reason }: PushRefusal): void {
    const found = findStep(entry, parcel.leaves[0]?.body._rev ?? '')
    if (!found) return
    const awaited = error === 'forbidden' ? this.#awaitedBy(parcel) : undefined
    if (awaited !== undefined) {
      this.holds.set(parcel.id, awaited)
      this.#tx.set(entry)
    } else if (error === 'missing_stub' && !this.#outbox.withAllBytes.has(revOfParcel(parcel))) {
      this.#tx.set(entry)
    } else if (found.index > 0) {
      this.#tx.set(withSteps(entry, parcel, (step) => ({ ...step, alone: true })))
      this.#again ??= parcel.id
    } else {
      this.#rollBack.reject(entry, found.draft, reason)
      this.#grants = this.#grants?.filter(({ id }) => id !== parcel.id)
    }
  }

  /** The earlier document whose unsent grant may be what the server missed. */
  #awaitedBy({ id, order }: Parcel): string | undefined {
    if (!this.#link.policy.rules) {
      return this.#again ?? this.#outbox.suspects.find((suspect) => suspect !== id)
    }
    this.#grants ??= this.#outbox.awaitedGrants((each) => this.#tx.get(each))
    return this.#grants.find((grant) => grant.id !== id && grant.order < order)?.id
  }
}
