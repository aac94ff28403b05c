import { viewOf, type ViewFunctions } from '../../design/sandbox/stored.js'
import { isObject } from '../../model/json.js'
import { sha256 } from '../bytes.js'
import type { Database } from '../database.js'
import { notFound } from '../http/errors.js'
import { designsOf, requireDesign, type Designs } from './designs.js'
import { ViewIndex } from './view-index.js'
import { dropIndexes } from './view-storage.js'

/** A view with its index. Views with the same functions share one, under any name. */
export interface View extends ViewFunctions {
  readonly signature: string
  readonly index: ViewIndex
}

type Views = ReadonlyMap<string, View>

const known = new WeakMap<Database, { readonly designs: Designs; readonly views: Promise<Views> }>()

/** Keeps the indexes of the views that stay the same, and deletes those of views that are gone. */
async function gather(db: Database, designs: Designs, former: Views | undefined): Promise<Views> {
  const indexes = new Map([...(former?.values() ?? [])].map((one) => [one.signature, one.index]))
  const views = new Map<string, View>()
  for (const design of designs.values()) {
    for (const name of Object.keys(isObject(design.doc.views) ? design.doc.views : {})) {
      const view = viewOf(design, name)
      if (!view) continue
      // An index holds each document's channels, which other rules would make differently.
      const signature = (await sha256(db.generation + view.map.program)).slice(0, 32)
      const index = indexes.get(signature) ?? new ViewIndex(db, view, signature)
      indexes.set(signature, index)
      views.set(JSON.stringify([design.id, name]), { ...view, signature, index })
    }
  }
  const used = new Set([...views.values()].map(({ signature }) => signature))
  await dropIndexes(db, used).catch(db.runtime.report)
  return views
}

/** The views of a database, after the indexes that none of them uses are deleted. */
export function viewsOf(db: Database, designs: Designs): Promise<Views> {
  const cached = known.get(db)
  if (cached?.designs === designs) return cached.views
  const views = Promise.resolve(cached?.views).then((former) => gather(db, designs, former))
  known.set(db, { designs, views })
  return views
}

export async function requireView(db: Database, designId: string, name: string): Promise<View> {
  const designs = await designsOf(db)
  requireDesign(designs, designId)
  const view = (await viewsOf(db, designs)).get(JSON.stringify([designId, name]))
  if (!view) throw notFound('missing_named_view')
  return view
}
