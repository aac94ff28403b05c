import { pouchOver } from '../storage/pouch-over.js'
import type { Tenancy } from '../sync/tenancy.js'
import type { UserReplicas } from '../sync/user-replicas.js'
import type { Workspace } from '../sync/workspace.js'

/** Gives `db.pouch`: one instance for each stay of a user, made when it is asked for, and again once closed. */
export function pouchGetter(
  name: string,
  tenancy: Tenancy,
  replicas: UserReplicas,
): () => PouchDB.Database {
  let made: { pouch: PouchDB.Database; workspace: Workspace | undefined } | undefined
  return () => {
    const { current } = tenancy
    if (replicas.instance && (!current || replicas.isRoot(current.replica)))
      return replicas.instance
    if (made && (!made.workspace || made.workspace === current)) return made.pouch
    const replica = tenancy.ready().then((workspace) => (next.workspace = workspace).replica)
    const next: NonNullable<typeof made> = { pouch: pouchOver(name, replica), workspace: current }
    next.pouch.once('closed', () => made === next && (made = undefined))
    return (made = next).pouch
  }
}
