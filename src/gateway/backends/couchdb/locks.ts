import { createHash, randomUUID } from 'node:crypto'
import { setTimeout as delay } from 'node:timers/promises'
import { ignoring, missedQuorum, unavailable, type Server } from './server.js'

const DATABASE = 'pouchline$locks'
/** Each lost race leaves a branch on the lock. They are purged when there are this many. */
const MOST_BRANCHES = 20

interface Lock {
  readonly _id: string
  readonly _rev?: string | undefined
  readonly _conflicts?: readonly string[]
  readonly holder?: string
}

/**
 * Locks for the documents of one database. In a cluster, the loser of two simultaneous writes may
 * stay on one copy as a branch, which can outrank the winner or outlive a delete. On a lock that
 * does no harm: only a quorum's winner goes on, and its release outranks every loser.
 */
export class Locks {
  readonly #server: Server
  readonly #path: string
  readonly #database: string
  /** This gateway's last user of each lock. */
  readonly #lines = new Map<string, Promise<unknown>>()

  constructor(server: Server, database: string) {
    this.#server = server
    this.#path = server.pathOf(DATABASE)
    this.#database = database
  }

  /** Runs `work` while no gateway does for this id. Ids share 256 locks, so none is ever deleted. */
  holding<T>(id: string, work: () => Promise<T>): Promise<T> {
    const name = `${createHash('sha256').update(id).digest('hex').slice(0, 2)}:${this.#database}`
    const deadline = performance.now() + this.#server.patience
    const result = (this.#lines.get(name) ?? Promise.resolve()).then(async () => {
      const _rev = await this.#take(name, deadline)
      // A lock that cannot be given back runs out instead.
      return work().finally(() => this.#write({ _id: name, _rev }).catch(() => undefined))
    })
    this.#lines.set(name, Promise.allSettled([result]))
    return result
  }

  /** A holder loses the lock after a lease. Its write still names a revision, and so fails if late. */
  async #take(name: string, deadline: number): Promise<string> {
    let seen: { rev: string | undefined; since: number } | undefined
    for (; performance.now() < deadline; await delay(5 + Math.random() * 30)) {
      const { _rev, holder, _conflicts = [] } = await this.#read(name)
      if (!seen || seen.rev !== _rev) seen = { rev: _rev, since: performance.now() }
      if (holder && performance.now() - seen.since < this.#server.lease) continue
      if (!holder && _conflicts.length >= MOST_BRANCHES) {
        const body = { [name]: _conflicts.slice(0, MOST_BRANCHES) }
        await this.#server.json(`${this.#path}/_purge`, { body })
      }
      const rev = await this.#write({ _id: name, _rev, holder: randomUUID() })
      if (rev) return rev
    }
    throw unavailable(
      `No lock for a write to ${this.#database} could be taken. Check that most of CouchDB's nodes are up.`,
    )
  }

  async #read(name: string): Promise<Lock> {
    const path = `${this.#path}/${encodeURIComponent(name)}?conflicts=true`
    const lock = await this.#server.json<Lock>(path).catch(ignoring(404))
    if (!lock) await this.#server.create(this.#path)
    return lock ?? { _id: name }
  }

  /** Gives the new revision if a quorum took it. It goes alone, since a request has one status. */
  async #write(lock: Lock): Promise<string | undefined> {
    try {
      const path = `${this.#path}/_bulk_docs`
      const body = { docs: [lock] }
      const [saved] = await this.#server.json<{ rev?: string; error?: string }[]>(path, { body })
      return saved?.error ? undefined : saved?.rev
    } catch (thrown) {
      if (missedQuorum(thrown)) return undefined
      throw thrown
    }
  }
}
