import { newRevision, type Content } from '../edits/new-revision.js'
import type { Doc } from '../model/document.js'
import { canonicalJson } from '../model/json.js'
import { childOf, revOf, type Ancestry } from '../model/revision-tree.js'
import { md5Hex } from '../storage/digest.js'
import type { Leaf } from '../storage/entry.js'
import { sidesOf, type MergePolicy } from './verdict.js'

/**
 * A merge has two parents, and a CouchDB revision has one. So a merged revision's hash starts with
 * this mark of the branch that it absorbed, and the record survives any server or replicator.
 */
const MARK_LENGTH = 12

function markOf(rev: string): string {
  return md5Hex(`absorbed ${rev}`).slice(0, MARK_LENGTH)
}

/** The two revisions that join two branches. */
export interface Join {
  /** The child of `mine` that holds the result. */
  readonly merged: Leaf
  /** The tombstone that ends `theirs`. */
  readonly closer: Leaf
}

/** Makes the same revisions on every device that reaches the same result. */
export function join(mine: Leaf, theirs: Leaf, content: Content, policy: MergePolicy): Join {
  const id = mine.body._id
  const child = (parent: Leaf, body: Content, hash: string): Leaf => ({
    ...newRevision(body, { id, parent: parent.body, hash }, policy.check),
    ...childOf(parent, hash),
  })
  const fingerprint = canonicalJson([theirs.body._rev, child(mine, content, '').body, revOf(mine)])
  const hash = markOf(theirs.body._rev) + md5Hex(fingerprint).slice(MARK_LENGTH)
  return {
    merged: child(mine, content, hash),
    closer: child(theirs, null, md5Hex(`closed ${theirs.body._rev}`)),
  }
}

/** A revision tree read as a graph, in which a merge also descends from what it absorbed. */
export class Lineage {
  readonly #parents = new Map<string, string[]>()

  constructor(tree: readonly Ancestry[]) {
    const marks = new Map<string, string>()
    for (const path of tree) {
      for (let back = 0; back < path.ids.length; back++) {
        const rev = revOf(path, back)
        if (!this.#parents.has(rev)) marks.set(markOf(rev), rev)
        if (back + 1 < path.ids.length) this.#parents.set(rev, [revOf(path, back + 1)])
        else if (!this.#parents.has(rev)) this.#parents.set(rev, [])
      }
    }
    for (const [rev, parents] of this.#parents) {
      const start = rev.indexOf('-') + 1
      const absorbed = marks.get(rev.slice(start, start + MARK_LENGTH))
      if (absorbed) parents.push(absorbed)
    }
  }

  /** The given revisions, and all whose changes they include. */
  closure(revs: readonly string[]): Set<string> {
    const found = new Set(revs)
    for (const rev of found) for (const parent of this.#parents.get(rev) ?? []) found.add(parent)
    return found
  }

  /** The newest revisions that both sides include. There are several after crossed merges. */
  bases(ours: readonly string[], others: readonly string[]): string[] {
    const included = this.closure(others)
    const shared = [...this.closure(ours)].filter((rev) => included.has(rev))
    const older = new Set(shared.flatMap((rev) => this.#parents.get(rev) ?? []))
    return shared.filter((rev) => !older.has(rev)).sort()
  }
}

/**
 * The body from which two sides' changes count, or `undefined` if it is unknown. Several bases
 * are first merged into one, so that a change which both sides absorbed counts once.
 */
export async function findBase(
  lineage: Lineage,
  [ours, others]: readonly [readonly string[], readonly string[]],
  read: (rev: string) => Promise<Doc | undefined>,
  policy: MergePolicy,
): Promise<Doc | undefined> {
  const revs = lineage.bases(ours, others)
  let base: Doc | undefined
  for (const [index, rev] of revs.entries()) {
    const body = await read(rev)
    if (!body) return undefined
    if (base) {
      const older = await findBase(lineage, [revs.slice(0, index), [rev]], read, policy)
      const both = policy.replay(sidesOf(older, body, base))
      base = both ? { ...both, _id: body._id, _rev: body._rev } : undefined
    } else base = body
  }
  return base
}
