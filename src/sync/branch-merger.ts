import { planBranchMerge, rivalsOf, type BranchMerge } from '../conflicts/branch-merge.js'
import { isAsked } from '../conflicts/pairing.js'
import type { Doc } from '../model/document.js'
import { asPouchlineError, type PouchlineError } from '../model/errors.js'
import type { Entry } from '../storage/entry.js'
import type { Link } from './link.js'

/** Each merge may fetch its base, so only a few are worked out at a time. */
const AT_ONCE = 4

/**
 * Works out merges of the server's branches, for the push to send. A merge follows from what the
 * server has, so it is stored only once accepted, and one that loses a race is simply dropped.
 */
export class BranchMerger {
  /** Grows whenever a merge has been worked out. */
  version = 0
  readonly #link: Link
  readonly #ready = new Map<string, BranchMerge>()
  /** For each document, the pair of leaves that was last put to the strategy. */
  readonly #tried = new Map<string, string>()
  #working = 0
  /** The merges that could not be worked out, such as for want of an answer about the base. */
  readonly #failed = new Map<string, PouchlineError>()

  constructor(link: Link) {
    this.#link = link
  }

  get busy(): boolean {
    return this.#working > 0
  }

  /** Tries again the merges that the user was not allowed to make. */
  forget(): void {
    this.#tried.clear()
  }

  /** Starts on new branches, and gives the merges that are ready and still apply. */
  collect(signal: AbortSignal): BranchMerge[] {
    const { replica, backlog } = this.#link
    for (const id of backlog.branched) {
      if (this.#working + this.#failed.size >= AT_ONCE) break
      const entry = replica.entries.get(id)
      if (!entry || this.#tried.get(id) === pairOf(entry)) continue
      this.#tried.set(id, pairOf(entry))
      void this.#start(entry, signal)
    }
    for (const [id, { mine, theirs }] of this.#ready) {
      const pair = `${mine.body._rev} ${theirs.body._rev}`
      if (pair !== pairOf(replica.entries.get(id))) this.#ready.delete(id)
    }
    return [...this.#ready].flatMap(([id, merge]) => (backlog.branched.has(id) ? merge : []))
  }

  /** Once no merge is under way: why some failed, if any did. The next `collect` tries them again. */
  takeFailure(): PouchlineError | undefined {
    if (this.busy) return undefined
    const [failure] = this.#failed.values()
    for (const id of this.#failed.keys()) this.#tried.delete(id)
    this.#failed.clear()
    return failure
  }

  answered(id: string): void {
    this.#ready.delete(id)
  }

  async #start(entry: Entry, signal: AbortSignal): Promise<void> {
    this.#working++
    try {
      await this.#plan(entry, signal)
    } catch (error) {
      this.#failed.set(entry.id, asPouchlineError(error, 'server_error', 'A merge failed'))
    }
    this.#working--
    this.version++
    this.#link.bell.ring()
  }

  async #plan(entry: Entry, signal: AbortSignal): Promise<void> {
    const { replica, permission, transport, policy } = this.#link
    const rivals = rivalsOf(entry)
    if (!rivals || permission.refusal(rivals.mine.body, rivals.mine.body) !== undefined) return
    const fetchBody = (rev: string): Promise<Doc | undefined> =>
      transport.revision(entry.id, rev, signal)
    const plan = await planBranchMerge(entry, rivals, fetchBody, policy)
    if ('merged' in plan) {
      const allowed = permission.refusal(plan.merged.body, plan.mine.body) === undefined
      if (allowed) this.#ready.set(entry.id, plan)
      return
    }
    await replica.write((tx) => {
      const stored = tx.get(entry.id)
      if (!stored || pairOf(stored) !== pairOf(entry)) return void this.#tried.delete(entry.id)
      if (!isAsked(stored, rivals.mine, rivals.theirs)) tx.set({ ...stored, question: plan })
    })
  }
}

function pairOf(entry: Entry | undefined): string {
  const rivals = entry && rivalsOf(entry)
  return rivals ? `${rivals.mine.body._rev} ${rivals.theirs.body._rev}` : ''
}
