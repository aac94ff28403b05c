import { openDB, type IDBPDatabase } from 'idb'
import { PouchlineError, ValidationError } from '../model/errors.js'
import { revOf, type Ancestry } from '../model/revision-tree.js'
import type { PouchDoc } from './adapter/attachments.js'

/** The layout that PouchDB's `idb` adapter has used since PouchDB 3. */
const LAYOUT = 5

/** Documents read in one transaction. */
const BATCH = 500

type RevisionNode = [hash: string, state: unknown, children: RevisionNode[]]

interface Metadata {
  readonly id: string
  /** JSON, with the revision tree as `rev_tree`. */
  readonly data: string
}

/**
 * Reads every leaf of a database that PouchDB's default adapter stored, with ancestry and
 * attachments. Opening it through that adapter would write to it, and needs 9 kB more code.
 */
export async function* storedLeaves(name: string): AsyncGenerator<PouchDoc[]> {
  const db = await openExisting(name)
  try {
    for (let range: IDBKeyRange | undefined; ;) {
      const tx = db.transaction(['document-store', 'by-sequence', 'attach-store'])
      const batch: Metadata[] = await tx.objectStore('document-store').getAll(range, BATCH)
      const read = async (id: string, path: Ancestry): Promise<PouchDoc> => {
        const bodies = tx.objectStore('by-sequence').index('_doc_id_rev')
        const doc: PouchDoc | undefined = await bodies.get(`${id}::${revOf(path)}`)
        if (!doc) throw new Error(`the newest revision of "${id}" has no body`)
        for (const attachment of Object.values(doc._attachments ?? {})) {
          const stored = await tx.objectStore('attach-store').get(attachment.digest ?? '')
          if (!stored) throw new Error(`an attachment of "${id}" is missing`)
          Object.assign(attachment, { stub: undefined, data: stored.body ?? '' })
        }
        return { ...doc, _id: id, _rev: revOf(path), _revisions: path }
      }
      const last = batch.at(-1)
      if (!last) return
      yield await Promise.all(
        batch.flatMap(({ id, data }) => leafPaths(data).map((path) => read(id, path))),
      )
      range = IDBKeyRange.lowerBound(last.id, true)
    }
  } finally {
    db.close()
  }
}

function leafPaths(metadata: string): Ancestry[] {
  const tree = (JSON.parse(metadata) as { rev_tree: { pos: number; ids: RevisionNode }[] }).rev_tree
  const paths: Ancestry[] = []
  const open = tree.map(({ pos, ids }) => ({ start: pos, node: ids, above: [] as string[] }))
  for (let next; (next = open.pop());) {
    const { start, node, above } = next
    const ids = [node[0], ...above]
    if (node[2].length === 0) paths.push({ start, ids })
    for (const child of node[2]) open.push({ start: start + 1, node: child, above: ids })
  }
  return paths
}

/** Opening a name that does not exist would create it. */
async function openExisting(name: string): Promise<IDBPDatabase> {
  const key = `_pouch_${name}`
  const stored = typeof indexedDB === 'undefined' ? [] : await indexedDB.databases()
  const found = stored.find((each) => each.name === key)
  if (!found) {
    const message = `This origin has no PouchDB database named "${name}". Check the name, or pass an instance.`
    throw new PouchlineError('not_found', message)
  }
  if (found.version === LAYOUT) return openDB(key)
  const message = `The database "${name}" was not stored by a recent version of PouchDB's default adapter. Open it with the adapter that made it, and pass the instance.`
  throw new ValidationError('invalid_option', message)
}
