import { ValidationError } from '../model/errors.js'
import { deleteReplica, memoryStorage, openReplica } from '../storage/open-replica.js'
import type { MemoryStorage, ReplicaPlace } from '../storage/open-replica.js'
import type { Replica } from '../storage/replica.js'
import type { Retention } from '../storage/retention.js'
import { SESSION_NOTE } from './account.js'

/** Where a database keeps its data on the device. */
export type StorageOption = 'indexeddb' | 'memory' | MemoryStorage | PouchDB.Database

/** In the root: the users who have a replica, so that `destroy` finds them all. */
const USERS_NOTE = 'users'
/** In a PouchDB instance of the app's: the user whose documents it holds. */
const OWNER_NOTE = 'owner'

/**
 * One replica for each user. The root holds the session, and the documents while nobody is signed
 * in. A PouchDB instance of the app's is the root, and goes to the first user who signs in.
 */
export class UserReplicas {
  readonly root: Promise<Replica>
  /** The app's own PouchDB instance, if it gave one. */
  readonly instance: PouchDB.Database | undefined
  readonly #name: string
  readonly #storage: ReplicaPlace['storage']
  readonly #retention: Retention
  #opened: Replica | undefined

  constructor(name: string, option: StorageOption | undefined, retention: Retention) {
    const usual = typeof indexedDB === 'undefined' ? memoryStorage() : 'indexeddb'
    const storage = option === 'memory' ? memoryStorage() : (option ?? usual)
    const isObject = typeof storage === 'object' && storage !== null
    if (
      storage !== 'indexeddb' &&
      !(isObject && ('openDisk' in storage || 'bulkDocs' in storage))
    ) {
      const message = `The option "storage" must be 'indexeddb', 'memory' or a PouchDB instance.`
      throw new ValidationError('invalid_option', message, { path: 'storage' })
    }
    this.instance = isObject && 'bulkDocs' in storage ? storage : undefined
    this.#name = name
    this.#storage = this.instance ? usual : storage
    this.#retention = retention
    this.root = openReplica({ name, storage, retention }).then((root) => (this.#opened = root))
  }

  isRoot(replica: Replica): boolean {
    return replica === this.#opened
  }

  /** False once a user's data has been wiped, by any tab. */
  holds(user: string): boolean {
    const root = this.#opened
    return !!root && (usersOf(root).includes(user) || root.notes.get(OWNER_NOTE)?.value === user)
  }

  /** Opens a user's replica. `claimed` says that the root has just become theirs. */
  async open(user: string | null): Promise<{ replica: Replica; claimed: boolean }> {
    const root = await this.root
    const owner = root.notes.get(OWNER_NOTE)?.value
    const unowned = owner === undefined
    if (this.instance ? unowned || owner === user : user === null) {
      const claimed = unowned && user !== null
      if (claimed) await root.write((tx) => tx.setNote(OWNER_NOTE, { value: user }))
      return { replica: root, claimed }
    }
    if (!usersOf(root).includes(user)) {
      await root.write((tx) => {
        const users = new Set([...((tx.getNote(USERS_NOTE)?.value ?? []) as unknown[]), user])
        tx.setNote(USERS_NOTE, { value: [...users] })
      })
    }
    const replica = await openReplica({ ...this.#placeOf(user), retention: this.#retention })
    return { replica, claimed: false }
  }

  /** Runs `work` on the replica of edits made while nobody was signed in, if there is one. */
  async withGuest(work: (guest: Replica) => Promise<void>): Promise<void> {
    if (this.instance && !usersOf(await this.root).includes(null)) return
    const { replica } = await this.open(null)
    await work(replica).finally(() => this.release(replica))
  }

  async release(replica: Replica): Promise<void> {
    if (!this.isRoot(replica)) await replica.close()
  }

  /** Deletes all that the device holds for one user. */
  async wipe(user: string): Promise<void> {
    const root = await this.root
    if (root.notes.get(OWNER_NOTE)?.value !== user) await deleteReplica(this.#placeOf(user))
    await root.write((tx) => {
      tx.setNote(USERS_NOTE, { value: usersOf(root).filter((each) => each !== user) })
      if (tx.getNote(OWNER_NOTE)?.value !== user) return
      for (const id of root.entries.keys()) tx.purge(id)
      for (const key of root.notes.keys()) {
        // The storage's own notes describe the instance, and not its user.
        const stays = key === SESSION_NOTE || key === USERS_NOTE || key.startsWith('pouch:')
        if (!stays) tx.setNote(key, undefined)
      }
    })
  }

  async close(): Promise<void> {
    await (await this.root.catch(() => undefined))?.close()
  }

  /** Deletes every user's data. The root goes last, since it lists the others. */
  async destroy(): Promise<void> {
    const root = await this.root.catch(() => undefined)
    for (const user of root ? usersOf(root) : await this.#findUsers())
      await deleteReplica(this.#placeOf(user))
    await deleteReplica({ name: this.#name, storage: this.instance ?? this.#storage })
  }

  /** Where the root is too damaged to list the users, the browser knows their databases. */
  async #findUsers(): Promise<string[]> {
    if (this.#storage !== 'indexeddb') return []
    const stored = await globalThis.indexedDB?.databases?.().catch(() => [])
    const prefix = `pouchline:${this.#placeOf(null).name}`
    return (stored ?? []).flatMap(({ name }) =>
      name?.startsWith(prefix) ? decodeURIComponent(name.slice(prefix.length)) : [],
    )
  }

  #placeOf(user: string | null): ReplicaPlace {
    return { name: `${this.#name}/@${encodeURIComponent(user ?? '')}`, storage: this.#storage }
  }
}

function usersOf(root: Replica): (string | null)[] {
  return (root.notes.get(USERS_NOTE)?.value ?? []) as (string | null)[]
}
