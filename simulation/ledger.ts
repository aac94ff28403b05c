import { marksOf } from './model.js'

/** The checks' own record of what the server stores, and of who may read it. */
export class Ledger {
  /** Each document's leaves, winner first, its last live body, and the marks that it has had. */
  readonly docs = new Map()
  /** Every mark that the server has ever stored. */
  readonly stored = new Set<string>()
  readonly roles = new Map<string, string[]>()
  writes = 0
  /** The documents as they were before the last commit. */
  #before = new Map()

  /** Follows the commits to a backend. */
  watch(backend) {
    const open = async (name, ...rest) => {
      const store = await backend.open(name, ...rest)
      const commit = (writes, ...more) => {
        this.#before = new Map(this.docs)
        for (const { next } of writes) this.#record(next)
        return store.commit(writes, ...more)
      }
      return Object.assign(Object.create(store), { commit })
    }
    return { ...backend, open }
  }

  #record({ id, leaves: stored }) {
    const leaves = stored.map(({ json }) => JSON.parse(json))
    const last = leaves[0]._deleted ? this.docs.get(id)?.last : leaves[0]
    const everMarked = new Set([
      ...(this.docs.get(id)?.everMarked ?? []),
      ...leaves.flatMap(marksOf),
    ])
    this.docs.set(id, { leaves, last, everMarked })
    for (const mark of everMarked) this.stored.add(mark)
    this.writes++
  }

  /** While a change is on its way, the server may go by the old roles or by the new. */
  async changeRoles(user: string, roles: string[], save: () => Promise<unknown>) {
    this.roles.set(user, [...roles, ...(this.roles.get(user) ?? [])])
    await save()
    this.roles.set(user, roles)
  }

  live() {
    return [...this.docs.values()].flatMap(({ leaves }) => (leaves[0]._deleted ? [] : leaves[0]))
  }

  /** Whether a body is in a list that names the user. */
  #admits(user: string, body, docs): boolean {
    const list = docs.get(body.list ?? body._id)?.leaves[0]
    const names = [user, ...(this.roles.get(user) ?? []).map((role) => `role:${role}`)]
    return !!list && !list._deleted && list.members.some((name) => names.includes(name))
  }

  /** Any revision needs access to both itself and the document as it is now. */
  mayRead(user: string, body, docs = this.docs): boolean {
    const last = docs.get(body._id)?.last
    return this.#admits(user, body, docs) && !!last && this.#admits(user, last, docs)
  }

  /** A push is judged in order, so a later part of it may end the access that a refusal used. */
  mayReadInRefusal(user: string, body): boolean {
    return this.mayRead(user, body) || this.mayRead(user, body, this.#before)
  }
}
