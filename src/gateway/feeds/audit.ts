import type { AuditAnswer, AuditRequest, Eviction } from '../../model/pull-protocol.js'
import {
  contains,
  generationOf,
  oldestGeneration,
  type Ancestry,
} from '../../model/revision-tree.js'
import type { Database } from '../database.js'
import { wasPurged } from '../documents/purge.js'
import { eachStored } from '../documents/read.js'
import { pin, screensOf } from '../functions/filters.js'
import { HttpError } from '../http/errors.js'
import { parseCursor, resolveCursor } from './cursor.js'
import { planOf } from './page.js'

/** A revision older than a path remembers cannot be told from one of its ancestors. */
function mayHold(path: Ancestry, rev: string): boolean {
  return contains(path, rev) || generationOf(rev) < oldestGeneration(path)
}

/** Judges what a device holds by the scope of its cursor alone, so that audit and pull agree. */
export async function audit(
  db: Database,
  user: string | null,
  request: AuditRequest,
): Promise<AuditAnswer> {
  const place = await resolveCursor(db, user, parseCursor(request.cursor))
  const pinned = place && (await pin(db, place.scope.access, place.scope.filter))
  if (!place || pinned?.filter.version !== place.scope.filter.version) {
    const reason = 'The gateway does not know this cursor. Pull first, then audit with the new one.'
    throw new HttpError(409, 'unknown_cursor', reason)
  }
  const plan = planOf(place.scope, await screensOf(db, place.scope, pinned))
  const evict: Eviction[] = []
  const missing: string[] = []
  const purged: [string, string[]][] = []
  for await (const batch of eachStored(db, request.docs, ([id]) => id)) {
    await plan.prepare(batch.flatMap(([, doc]) => doc ?? []))
    for (const [[id, revs], doc] of batch) {
      const dropped = revs.filter((rev) => wasPurged(doc, rev))
      const isKnown = (rev: string): boolean =>
        dropped.includes(rev) || (doc?.leaves.some((leaf) => mayHold(leaf, rev)) ?? false)
      // A device that was told "missing" would send a purged document back.
      const isGone = doc?.gone && dropped.length > 0
      if (!isGone && !revs.every(isKnown)) missing.push(id)
      else if (doc && revs.length > 0 && !plan.covers(doc)) evict.push(plan.evictionOf(doc))
      else if (dropped.length > 0) purged.push([id, dropped])
    }
  }
  return { evict, missing, purged: purged.length > 0 ? purged : undefined }
}
