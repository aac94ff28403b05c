/** The path from one revision back to its oldest known ancestor, as in CouchDB's `_revisions`. */
export interface Ancestry {
  /** The generation of the newest revision. */
  readonly start: number
  /** Revision hashes, newest first. */
  readonly ids: readonly string[]
}

/** A leaf revision with its ancestry. A revision tree is a list of these, winner first. */
export interface Branch extends Ancestry {
  readonly deleted: boolean
}

export const DEFAULT_REVS_LIMIT = 1000

export function isRev(value: unknown): value is string {
  return typeof value === 'string' && /^[1-9]\d{0,14}-.+$/s.test(value)
}

export function generationOf(rev: string): number {
  return parseInt(rev, 10)
}

export function hashOf(rev: string): string {
  return rev.slice(rev.indexOf('-') + 1)
}

/** The revision `back` steps before the path's newest. */
export function revOf(path: Ancestry, back = 0): string {
  return `${path.start - back}-${path.ids[back]}`
}

/** The path of a revision whose ancestors are unknown. */
export function ancestryOf(rev: string): Ancestry {
  return { start: generationOf(rev), ids: [hashOf(rev)] }
}

/** The path of a new child of `parent`, or of a first revision. */
export function childOf(parent: Ancestry | undefined, hash: string): Ancestry {
  if (!parent) return { start: 1, ids: [hash] }
  return { start: parent.start + 1, ids: [hash].concat(parent.ids) }
}

/** The generation of the oldest revision that the path remembers. */
export function oldestGeneration(path: Ancestry): number {
  return path.start - path.ids.length + 1
}

/** True when `rev` is the path's newest revision or one of its ancestors. */
export function contains(path: Ancestry, rev: string): boolean {
  return path.ids[path.start - generationOf(rev)] === hashOf(rev)
}

/** True when `path` leads through the newest revision of `other`. */
export function descendsFrom(path: Ancestry, other: Ancestry): boolean {
  return path.ids[path.start - other.start] === other.ids[0]
}

/** The part of a path from `rev` back. The path must contain it. */
export function cutAt(path: Ancestry, rev: string): Ancestry {
  const start = generationOf(rev)
  return { start, ids: start === path.start ? path.ids : path.ids.slice(path.start - start) }
}

/** The path of any revision in a tree, leaf or not. */
export function findAncestry(tree: readonly Ancestry[], rev: string): Ancestry | undefined {
  const holder = tree.find((branch) => contains(branch, rev))
  return holder && cutAt(holder, rev)
}

/** The newest revision that two paths share. */
export function commonAncestor(a: Ancestry, b: Ancestry): string | undefined {
  const oldest = Math.max(oldestGeneration(a), oldestGeneration(b))
  for (let generation = Math.min(a.start, b.start); generation >= oldest; generation--) {
    const back = a.start - generation
    if (a.ids[back] === b.ids[b.start - generation]) return revOf(a, back)
  }
  return undefined
}

/** CouchDB's order of leaves: live before deleted, then the longer, then the greater hash. */
function compareBranches(a: Branch, b: Branch): number {
  if (a.deleted !== b.deleted) return a.deleted ? 1 : -1
  if (a.start !== b.start) return b.start - a.start
  const [first = '', second = ''] = [a.ids[0], b.ids[0]]
  return first === second ? 0 : first < second ? 1 : -1
}

/**
 * Adds a revision to a tree, and returns the same tree when that teaches it nothing.
 * Each path is kept to `limit` revisions.
 */
export function addBranch<B extends Branch>(
  tree: readonly B[],
  branch: B,
  limit: number = DEFAULT_REVS_LIMIT,
): readonly B[] {
  if (tree.length === 0) return [stem(branch, limit)]
  const holder = tree.find((leaf) => descendsFrom(leaf, branch))
  const joined = holder ? graft(holder, [branch]) : graft(branch, tree)
  const others = tree.filter((leaf) => leaf !== holder && !descendsFrom(joined, leaf))
  const leaf = stem(joined, limit)
  if (holder && leaf.ids.length <= holder.ids.length && others.length === tree.length - 1) {
    return tree
  }
  return [...others, leaf].sort(compareBranches)
}

/** Lengthens a path with the older ancestors that another path knows. */
function graft<B extends Branch>(branch: B, known: readonly Ancestry[]): B {
  const root = revOf(branch, branch.ids.length - 1)
  const oldest = oldestGeneration(branch)
  const donor = known.find((path) => oldestGeneration(path) < oldest && contains(path, root))
  if (!donor) return branch
  return { ...branch, ids: branch.ids.concat(donor.ids.slice(donor.start - oldest + 1)) }
}

/** Forgets the ancestors past `limit`. */
function stem<A extends Ancestry>(path: A, limit: number): A {
  return path.ids.length > limit ? { ...path, ids: path.ids.slice(0, limit) } : path
}
