import { Rebaser } from '../conflicts/rebaser.js'
import { sweepBranches, sweepDrafts } from '../conflicts/sweep.js'
import type { MergePolicy } from '../conflicts/verdict.js'
import { Overlay, type Reading, type Screen } from '../edits/overlay.js'
import { Permission } from '../edits/permission.js'
import type { Receipts } from '../edits/receipts.js'
import type { Desk } from '../edits/stage.js'
import { Uploads } from '../edits/uploads.js'
import type { Replica, Transaction } from '../storage/replica.js'
import { runInSlices, SMALL } from '../stores/slices.js'
import type { Local } from './link.js'

/** Something that follows whichever user's documents are open, until told to stop. */
export type Follower = (workspace: Workspace) => () => void

/** One user's open replica, with all that edits and the channel need around it. */
export class Workspace implements Desk, Local {
  readonly user: string | null
  readonly replica: Replica
  readonly policy: MergePolicy
  readonly receipts: Receipts
  readonly permission: Permission
  readonly overlay: Overlay
  readonly rebaser: Rebaser
  readonly uploads = new Uploads()
  readonly retrying = new Set<string>()
  #stops: (() => void)[] = []
  #showing = false
  #reading: Reading | undefined

  constructor(parts: Pick<Workspace, 'user' | 'replica' | 'policy' | 'receipts'>, screen: Screen) {
    this.user = parts.user
    this.replica = parts.replica
    this.policy = parts.policy
    this.receipts = parts.receipts
    this.permission = new Permission(this.replica, this.policy.rules)
    this.rebaser = new Rebaser(this.replica, this.policy)
    // Saves that end after the user has left must not reach the next user's screen.
    this.overlay = new Overlay(
      this.replica,
      this.permission,
      {
        load: (all) => screen.load(all),
        apply: (changes) => this.#showing && screen.apply(changes),
      },
      this.policy.upgrade,
    )
  }

  readonly reconcile = (tx: Transaction, id: string): void => this.rebaser.reconcile(tx, id)

  /** Does most of the work of `show` for a large replica, in short tasks. */
  async prepare(): Promise<void> {
    if (this.replica.entries.size <= SMALL) return
    const reading = (this.#reading = this.overlay.read())
    this.#stops.push(reading.stop)
    await new Promise<void>((resolve) => runInSlices(() => reading.step() || (resolve(), false)))
  }

  /** Shows the documents. With no channel, conflicts are settled here. */
  show(followers: readonly Follower[], synced: boolean): void {
    const { replica } = this
    this.#showing = true
    this.#stops.push(this.receipts.follow(replica), this.overlay.start(this.#reading))
    this.#stops.push(...followers.map((follow) => follow(this)))
    if (synced) return
    this.#stops.push(sweepDrafts(replica, this.rebaser), sweepBranches(replica, this.policy))
  }

  hide(): void {
    this.#showing = false
    for (const stop of this.#stops.splice(0)) stop()
  }
}
