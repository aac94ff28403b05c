import { ACCESS_NOTE } from '../edits/permission.js'
import type { Doc } from '../model/document.js'
import type { AccessReport } from '../model/pull-protocol.js'
import { grantedTo, grantsOf } from '../rules/channels.js'
import type { Entry } from '../storage/entry.js'
import { BranchMerger } from './branch-merger.js'
import type { Link } from './link.js'
import { editParcel, mergeParcel, repairParcel, type Parcel } from './push-plan.js'

/** A document that has failed alone this often is taken for the cause. One failure may be chance. */
export const SUSPICIOUS_FAILURES = 3

/** What can be pushed now, and what one connection has learnt about the rest. */
export class Outbox {
  readonly merger: BranchMerger
  /** Edits that were refused for want of a grant, with the entry that is to bring it. */
  readonly held = new Map<string, Entry>()
  /** Repairs that were refused, with the reason. They are tried again when access may have changed. */
  readonly unrepaired = new Map<string, string>()
  /** Repairs that the server took. One that it lacks again, with no reset since, counts as refused. */
  readonly repaired = new Set<string>()
  /** Revisions that the server would not take on top of what it has: they go as branches. */
  readonly branching = new Set<string>()
  /** Revisions whose stubs the server did not know: they go with all their bytes. */
  readonly withAllBytes = new Set<string>()
  readonly #link: Link
  #access: unknown

  constructor(link: Link) {
    this.#link = link
    this.merger = new BranchMerger(link)
  }

  /** The gateway's last report. Its identity changes when its content does. */
  get access(): AccessReport | undefined {
    return this.#link.replica.notes.get(ACCESS_NOTE)?.value as AccessReport | undefined
  }

  /** Documents that do not get through. Each goes by itself, after the others, in turn. */
  get suspects(): string[] {
    return [...this.#link.lessons.failures].flatMap(([id, count]) =>
      count < SUSPICIOUS_FAILURES ? [] : id,
    )
  }

  /** At most one parcel for each document. */
  parcels(signal: AbortSignal): Parcel[] {
    const { replica, backlog, policy, lessons } = this.#link
    const suspects = new Set(this.suspects)
    if (this.#access !== this.access) {
      this.#access = this.access
      this.held.clear()
      this.unrepaired.clear()
      this.merger.forget()
    }
    for (const [id, awaited] of this.held) {
      if (replica.entries.get(awaited.id) !== awaited) this.held.delete(id)
    }
    const parcels = new Map<string, Parcel>()
    for (const id of backlog.unsent) {
      const parcel =
        !this.held.has(id) && editParcel(replica.entries.get(id) as Entry, suspects.has(id))
      if (!parcel) continue
      parcels.set(
        id,
        this.branching.has(revOfParcel(parcel)) ? { ...parcel, branch: true } : parcel,
      )
    }
    for (const id of backlog.lost) {
      if (this.unrepaired.has(id)) continue
      const entry = replica.entries.get(id) as Entry
      const grants = entry.accepted.some(({ body }) => grantsOf(policy.rules, body).length > 0)
      parcels.set(id, repairParcel(entry, grants))
    }
    for (const merge of this.merger.collect(signal))
      parcels.set(merge.mine.body._id, mergeParcel(merge))

    // A push that failed may have been stored all the same, as a pull has shown since.
    for (const id of lessons.failures.keys()) if (!parcels.has(id)) lessons.failures.delete(id)
    const trusted = [...parcels.values()].filter(({ id }) => !suspects.has(id))
    if (trusted.length) return trusted
    return [...suspects].flatMap((id) => parcels.get(id) ?? []).slice(0, 1)
  }

  /** The channels that a body grants to the user. */
  grantedBy(doc: Doc | undefined): string[] {
    const user = this.access ?? { name: this.#link.user, roles: [] }
    return doc ? grantedTo(user, grantsOf(this.#link.policy.rules, doc)) : []
  }

  /** True when a parcel takes a channel from the user. */
  revokes({ base, leaves }: Parcel): boolean {
    const before = this.grantedBy(base)
    const after = before.length ? this.grantedBy(leaves[0]?.body) : before
    return before.some((channel) => !after.includes(channel))
  }

  /** The unsent or lost grants of channels that the user lacks, oldest first. */
  awaitedGrants(read: (id: string) => Entry | undefined): { id: string; order: number }[] {
    const { backlog, policy } = this.#link
    if (!policy.rules?.grants) return []
    const held = new Set(this.access?.channels)
    const isNew = (doc: Doc): boolean => this.grantedBy(doc).some((channel) => !held.has(channel))
    const awaited = [...backlog.lost, ...backlog.unsent].flatMap((id) => {
      const entry = read(id)
      if (entry?.doubt === 'lost' && entry.accepted.some(({ body }) => isNew(body))) {
        return { id, order: -1 }
      }
      const step = entry?.unsent.flatMap(({ steps }) => steps).find(({ body }) => isNew(body))
      return step ? { id, order: step.from } : []
    })
    return awaited.sort((a, b) => a.order - b.order)
  }
}

export function revOfParcel(parcel: Parcel): string {
  return `${parcel.id} ${parcel.leaves[0]?.body._rev}`
}
