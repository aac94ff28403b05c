import type { Doc } from '../../model/document.js'
import { contains, revOf } from '../../model/revision-tree.js'
import { bodiesOf, bodyOf, leavesOf, type Entry } from '../entry.js'
import type { PouchDoc } from './attachments.js'
import { PouchError } from './pouch-errors.js'

type Node = [hash: string, state: { status: string; deleted?: true }, children: Node[]]

/** A revision tree in PouchDB's nested form. */
export type RevTree = { pos: number; ids: Node }[]

export function revTreeOf(entry: Entry): RevTree {
  const bodies = new Map(bodiesOf(entry).map((body) => [body._rev, body]))
  const nodes = new Map<string, Node>()
  const roots = new Map<Node, number>()
  for (const leaf of leavesOf(entry)) {
    let child: Node | undefined
    leaf.ids.forEach((hash, back) => {
      const rev = revOf(leaf, back)
      let node = nodes.get(rev)
      if (!node) {
        const body = bodies.get(rev)
        const status = body ? 'available' : 'missing'
        node = [hash, body?._deleted ? { status, deleted: true } : { status }, []]
        nodes.set(rev, node)
        roots.set(node, leaf.start - back)
      }
      if (child && roots.delete(child)) node[2].push(child)
      child = node
    })
  }
  for (const node of nodes.values()) node[2].sort((a, b) => (a[0] < b[0] ? -1 : 1))
  return [...roots].map(([ids, pos]) => ({ pos, ids })).sort((a, b) => a.pos - b.pos)
}

/** A copy that the caller may change. */
export function thaw(body: unknown): PouchDoc {
  return JSON.parse(JSON.stringify(body)) as PouchDoc
}

/** A copy of the winning body, with the revisions that it beats when those are asked for. */
export function winnerOf(entry: Entry, conflicts = false): PouchDoc {
  const [winner, ...others] = leavesOf(entry)
  const doc = thaw(winner?.body)
  const losers = conflicts ? others.filter((leaf) => !leaf.deleted) : []
  if (losers.length > 0) doc._conflicts = losers.map((leaf) => leaf.body._rev)
  return doc
}

/** The entry, unless PouchDB would not know the document. */
export function known(entry: Entry | undefined): Entry {
  if (entry && leavesOf(entry).length > 0) return entry
  throw new PouchError('missing', 'missing')
}

/** The body that `get` answers with. */
export function findBody(entry: Entry, { rev, latest }: { rev?: string; latest?: boolean }): Doc {
  const leaves = leavesOf(entry)
  if (!rev && leaves[0]?.deleted) throw new PouchError('missing', 'deleted')
  const leaf = rev ? latest && leaves.find((each) => contains(each, rev)) : leaves[0]
  const inTree = rev && leaves.some((each) => contains(each, rev))
  const body = leaf ? leaf.body : inTree && bodyOf(entry, rev)
  if (!body) throw new PouchError('missing', 'missing')
  return body
}
