import type { MergePolicy } from '../conflicts/verdict.js'
import type { EditQueue } from '../edits/edit-queue.js'
import { ACCESS_NOTE } from '../edits/permission.js'
import { Receipts } from '../edits/receipts.js'
import { quiet } from '../model/deferred.js'
import { asPouchlineError, PouchlineError } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import type { AccessReport } from '../model/pull-protocol.js'
import { closedError } from '../stores/store.js'
import type { WorkingSet } from '../stores/working-set.js'
import type { Account } from './account.js'
import { adopt, claim } from './adopt.js'
import { noRemoteError, type SyncControl } from './sync-control.js'
import type { UserReplicas } from './user-replicas.js'
import { Workspace, type Follower } from './workspace.js'

/** The parts of a database that stay while users come and go. */
export interface Premises {
  readonly replicas: UserReplicas
  readonly account: Account | undefined
  readonly policy: MergePolicy
  readonly screen: WorkingSet
  readonly queue: EditQueue
  readonly sync: SyncControl
  readonly followers: readonly Follower[]
  /** Hears each change of the session, and the failure to open, if it comes to that. */
  readonly onSession: (error?: PouchlineError) => void
}

/** Keeps the signed-in user's documents, and only theirs, on the screen and in the channel. */
export class Tenancy {
  /** The open workspace; none while one is opening. */
  current: Workspace | undefined
  #opening: Promise<Workspace>
  readonly #premises: Premises
  readonly #receipts = new Map<string | null, Receipts>()
  #user: string | null | undefined
  #token: string | undefined
  #closing: Promise<void> | undefined
  /** Each opening has a number, and gives way when a later one has begun. */
  #turn = 0

  constructor(premises: Premises) {
    this.#premises = premises
    const { replicas, account } = premises
    this.#opening = this.#open(async () => {
      const root = await replicas.root
      root.subscribe(({ notes }) => notes.length > 0 && this.#forgetWiped())
      await account?.load(root, () => this.#sessionChanged())
      this.#user = account?.session.name ?? null
      this.#token = account?.session.token
    })
  }

  /** The workspace of whoever is signed in once all changes of user are over. */
  async ready(): Promise<Workspace> {
    for (;;) {
      const opening = this.#opening
      const [outcome] = await Promise.allSettled([opening])
      if (this.#closing) throw closedError()
      if (opening !== this.#opening) continue
      if (outcome.status === 'rejected') throw outcome.reason
      return outcome.value
    }
  }

  /** Saves the edits made so far, and lets go of the storage and the network. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close())
  }

  async #close(): Promise<void> {
    const { replicas, queue, screen, sync } = this.#premises
    sync.close()
    queue.refuse(closedError())
    const workspace = await this.#opening.catch(() => undefined)
    await this.#leave(workspace, closedError())
    screen.close()
    for (const receipts of this.#receipts.values()) receipts.end(closedError())
    await replicas.close()
  }

  #sessionChanged(): void {
    const { account, screen, sync, onSession } = this.#premises
    const { name = null, token } = account?.session ?? {}
    if (this.#closing) return
    if (name === this.#user) {
      if (token !== this.#token) sync.restart()
      onSession()
    } else {
      this.#user = name
      const [last, leaving] = [this.#opening, this.#leave(this.current)]
      screen.reset()
      this.#opening = this.#open(() => Promise.allSettled([last, leaving]))
    }
    this.#token = token
  }

  async #leave(workspace: Workspace | undefined, refusal?: PouchlineError): Promise<void> {
    const { replicas, queue, sync } = this.#premises
    this.current = undefined
    workspace?.hide()
    await Promise.all([queue.detach(refusal), sync.detach()])
    if (workspace) await replicas.release(workspace.replica)
  }

  #open(after: () => Promise<unknown>): Promise<Workspace> {
    const turn = ++this.#turn
    const opening = after().then(() => this.#enter(turn))
    opening.catch((thrown: unknown) => turn === this.#turn && this.#fail(thrown))
    return opening
  }

  async #enter(turn: number): Promise<Workspace> {
    const { replicas, account, policy, screen, queue, sync, followers, onSession } = this.#premises
    const user = this.#user ?? null
    const { replica, claimed } = await replicas.open(user)
    const workspace: Workspace = new Workspace(
      { user, replica, policy, receipts: this.#receiptsOf(user) },
      {
        load: (all) => screen.load(all),
        apply: (changes) => {
          screen.apply(changes)
          if (this.current === workspace) sync.setPending(workspace.overlay.pending.size)
        },
      },
    )
    try {
      if (claimed)
        await replica.write((tx) => replica.entries.forEach(({ id }) => claim(tx, id, workspace)))
      if (user !== null) await replicas.withGuest((guest) => adopt(guest, workspace))
      await workspace.prepare()
      if (turn !== this.#turn) throw closedError()
    } catch (error) {
      workspace.hide()
      await replicas.release(replica)
      throw error
    }
    this.current = workspace
    const watchStorage: Follower = () =>
      replica.subscribe(
        () => undefined,
        (error) => this.#fail(error),
      )
    // Edits made before the documents loaded are part of the first state that a store shows.
    screen.gather(() => {
      workspace.show([...followers, watchStorage, this.#followRoles], account !== undefined)
      if (user !== null) this.#receipts.get(null)?.handOver(workspace.receipts)
      if (user !== null) this.#receipts.delete(null)
      if (!this.#closing) sync.attach(workspace, workspace.overlay.pending.size)
      queue.attach(workspace)
      onSession()
    })
    return workspace
  }

  /** The gateway reports roles with each pull, and every tab has that report, offline too. */
  readonly #followRoles: Follower = ({ user, replica }) => {
    const { account, onSession } = this.#premises
    const learn = (): boolean => {
      const report = replica.notes.get(ACCESS_NOTE)?.value as AccessReport | undefined
      if (!report || user === null || account?.session.name !== user) return false
      if (equalJson(report.roles, account.session.roles)) return false
      account.session = { ...account.session, roles: report.roles }
      return true
    }
    learn()
    return replica.subscribe(({ notes }) => notes.includes(ACCESS_NOTE) && learn() && onSession())
  }

  /** A wiped edit is in no replica, which must not be taken for its acceptance. */
  #forgetWiped(): void {
    for (const [user, receipts] of this.#receipts) {
      if (user === null || this.#premises.replicas.holds(user)) continue
      receipts.end(
        new PouchlineError('closed', `The data of "${user}" was wiped from this device.`),
      )
      this.#receipts.delete(user)
    }
  }

  #receiptsOf(user: string | null): Receipts {
    const receipts = this.#receipts.get(user) ?? new Receipts()
    this.#receipts.set(user, receipts)
    if (!this.#premises.account) receipts.end(noRemoteError())
    return receipts
  }

  #fail(thrown: unknown): void {
    const { screen, queue, sync, onSession } = this.#premises
    const error = asPouchlineError(thrown, 'storage_failed', 'The database could not be opened')
    screen.fail(error)
    sync.fail(error)
    quiet(Promise.all([queue.detach(error), sync.detach()]))
    this.current?.receipts.end(error)
    onSession(error)
  }
}
