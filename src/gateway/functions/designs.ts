import type { Design } from '../../design/sandbox/stored.js'
import { isDesignId } from '../../model/document.js'
import type { Database } from '../database.js'
import { DESIGNS, parseBody } from '../documents/indexing.js'
import { notFound } from '../http/errors.js'

/** The live design documents of a database, in order of id. */
export type Designs = ReadonlyMap<string, Design>

const known = new WeakMap<Database, { readonly mark: string; readonly designs: Designs }>()

/** The same map until a design document changes, whichever gateway changed it. */
export async function designsOf(db: Database): Promise<Designs> {
  const mark = `${db.epoch} ${await db.store.latest([DESIGNS])}`
  const cached = known.get(db)
  if (cached?.mark === mark) return cached.designs
  const all = { descending: false, skip: 0, limit: Infinity }
  const ids = (await db.store.listIds([DESIGNS], all)).filter(isDesignId)
  const stored = await db.store.get(ids)
  const designs = new Map<string, Design>()
  for (const id of ids) {
    const { json, deleted } = stored.get(id)?.leaves[0] ?? {}
    if (json && !deleted) designs.set(id, { id, json, doc: parseBody(json) })
  }
  known.set(db, { mark, designs })
  return designs
}

export function requireDesign(designs: Designs, id: string): Design {
  const design = designs.get(id)
  if (!design) throw notFound()
  return design
}
