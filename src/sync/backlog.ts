import { rivalsOf } from '../conflicts/branch-merge.js'
import { isFixed } from '../conflicts/pairing.js'
import type { Runtime } from '../model/runtime.js'
import type { Entry } from '../storage/entry.js'
import type { Replica } from '../storage/replica.js'

/** The documents that the channel has work on, kept from the feed so that none is searched for. */
export class Backlog {
  readonly unsent = new Set<string>()
  /** The server lacks a revision that it once accepted. */
  readonly lost = new Set<string>()
  /** An audit is due, since the time given. */
  readonly doubted = new Map<string, number>()
  /** The server has rival live branches. */
  readonly branched = new Set<string>()
  /** Some attachment's bytes may not be on the device. */
  readonly attached = new Set<string>()
  /** Grows whenever there may be something new to push. */
  version = 0
  readonly #replica: Replica
  readonly #runtime: Runtime

  constructor(replica: Replica, runtime: Runtime) {
    this.#replica = replica
    this.#runtime = runtime
  }

  /** Follows the replica, and calls `changed` after each commit. */
  follow(changed: () => void): () => void {
    for (const entry of this.#replica.entries.values())
      if (!isPlain(entry)) this.#sort(entry.id, entry)
    return this.#replica.subscribe(({ entries }) => {
      for (const { id, before, after } of entries) {
        if (!isPlain(before) || !isPlain(after)) this.#sort(id, after)
      }
      changed()
    })
  }

  #sort(id: string, entry: Entry | undefined): void {
    this.version++
    const file = (set: Set<string>, belongs: unknown): unknown =>
      belongs ? set.add(id) : set.delete(id)
    file(this.unsent, entry?.unsent.length)
    file(this.lost, entry?.doubt === 'lost')
    file(this.branched, entry && !entry.unsent.length && !entry.doubt && rivalsOf(entry))
    file(
      this.attached,
      entry?.accepted.some(({ body }) => body._attachments),
    )
    if (!entry || !needsAudit(entry)) this.doubted.delete(id)
    else if (!this.doubted.has(id)) this.doubted.set(id, this.#runtime.now())
  }
}

function isPlain(entry: Entry | undefined): boolean {
  if (!entry) return true
  const { unsent, accepted, doubt } = entry
  return unsent.length === 0 && accepted.length === 1 && !doubt && !accepted[0]?.body._attachments
}

function needsAudit({ doubt, unsent, question }: Entry): boolean {
  if (doubt === undefined || doubt === 'lost') return false
  if (doubt === 'unconfirmed' || unsent.length === 0) return true
  return doubt === 'forbidden' && question !== undefined && !unsent.some(isFixed)
}
